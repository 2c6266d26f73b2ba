import { createHmac } from "node:crypto";
import { alertLabels, type Alert, type StoredDelivery } from "../../schemas/alerts/alerts.js";

export interface Message {
  url: string;
  headers: Record<string, string>;
  body: string;
}

const SLACK_TEXT_LENGTH = 3000;
const SECRET_PREFIX = "whsec_";

/** As the Standard Webhooks specification has it, so that its libraries can verify a request. */
function webhookHeaders(id: string, body: string, secret: string | undefined): Record<string, string> {
  const timestamp = String(Math.floor(Date.now() / 1000));
  const headers = { "webhook-id": id, "webhook-timestamp": timestamp };
  if (secret === undefined) return headers;
  const key = secret.startsWith(SECRET_PREFIX)
    ? Buffer.from(secret.slice(SECRET_PREFIX.length), "base64")
    : secret;
  const signature = createHmac("sha256", key).update(`${id}.${timestamp}.${body}`).digest("base64");
  return { ...headers, "webhook-signature": `v1,${signature}` };
}

function slackBody({ state, severity, rule, summary, value, group }: Alert): object {
  const lines = [
    `[${state.toUpperCase()}] ${rule} (${severity})`,
    value === null ? summary : `${summary} (value: ${value})`,
    ...Object.entries(group).map(([key, tag]) => `${key}: ${tag}`),
  ];
  const plain = lines.map((line) => line.replace(/\p{Cc}/gu, " ")).join("\n");
  // Slack reads mentions and links between angle brackets, even with its markup off.
  const text = plain
    .slice(0, SLACK_TEXT_LENGTH)
    .replaceAll("&", "&amp;")
    .replaceAll("<", "&lt;")
    .replaceAll(">", "&gt;");
  return { text, mrkdwn: false, parse: "none", unfurl_links: false, unfurl_media: false };
}

/** Older Alertmanagers refuse a label whose name is not an identifier. */
function classicLabels(labels: Map<string, string>): Record<string, string> {
  const classic = new Map([...labels].filter(([name]) => /^[a-zA-Z_]\w*$/.test(name)));
  for (const [name, value] of labels) {
    if (classic.has(name)) continue;
    let safe = name.replace(/\W/g, "_").replace(/^\d/, "_$&");
    while (classic.has(safe)) safe += "_";
    classic.set(safe, value);
  }
  return Object.fromEntries(classic);
}

function alertmanagerBody(tenant: string, alert: Alert): object {
  return [
    {
      labels: classicLabels(alertLabels(alert).set("cupel_tenant", tenant)),
      annotations: { summary: alert.summary, value: String(alert.value ?? ""), alert_id: alert.id },
      startsAt: alert.fired_at,
      endsAt: alert.resolved_at ?? undefined,
    },
  ];
}

function alertmanagerUrl(base: string): string {
  const url = new URL(base);
  url.pathname = url.pathname.replace(/(\/api\/v2\/alerts)?\/?$/, "/api/v2/alerts");
  return url.href;
}

export function messageFor(tenant: string, { id, alert, to }: StoredDelivery): Message {
  switch (to.type) {
    case "webhook": {
      const body = JSON.stringify({ ...alert, tenant, delivery_id: id });
      return { url: to.url, headers: webhookHeaders(id, body, to.secret), body };
    }
    case "slack":
      return { url: to.url, headers: {}, body: JSON.stringify(slackBody(alert)) };
    case "alertmanager":
      return {
        url: alertmanagerUrl(to.url),
        headers: {},
        body: JSON.stringify(alertmanagerBody(tenant, alert)),
      };
  }
}
