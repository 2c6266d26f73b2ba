import { hash } from "node:crypto";
import { allPartitions } from "../../platform/log/log.js";
import type { Platform } from "../../platform/platform.js";
import type { Reading } from "../../platform/process/telemetry.js";
import type { BridgeTarget } from "../../schemas/bridge.js";
import { Courier } from "./courier.js";
import { dogStatsdDestination } from "./dogstatsd.js";
import { Forwarder, type Link } from "./forwarder.js";
import { influxDestination } from "./influx.js";
import { otlpDestination } from "./otlp.js";
import { bookmarkName } from "./position.js";

const destinations = { otlp: otlpDestination, influx: influxDestination, dogstatsd: dogStatsdDestination };

/** It names the target's bookmark, so it cannot change. Credentials in the URL can, and are left out. */
function nameOf({ name, type, url, tenant }: BridgeTarget): string {
  const { host, pathname, searchParams } = new URL(url);
  for (const key of ["u", "p"]) searchParams.delete(key);
  const digest = hash("sha256", JSON.stringify([host, pathname, searchParams.toString(), tenant]));
  return name ?? `${type}-${digest.slice(0, 8)}`;
}

/** Runs a forwarder for each partition that falls to this process, and gives the way to stop them. */
async function startLink(link: Link): Promise<() => Promise<void>> {
  const { log, store } = link.platform;
  const running = new Map<number, Forwarder>();
  let assigning = Promise.resolve();
  // In turn, so that a partition which comes straight back never has two forwarders.
  const assign = (partitions: number[]): void => {
    assigning = assigning.then(async () => {
      const lost = [...running].filter(([partition]) => !partitions.includes(partition));
      await Promise.all(lost.map(([, forwarder]) => forwarder.stop()));
      for (const [partition] of lost) running.delete(partition);
      for (const partition of partitions) {
        if (!running.has(partition)) running.set(partition, new Forwarder(link, partition));
      }
    });
  };
  const membership = store.kind === "server" ? await log.join(`bridge.${link.name}`, assign) : undefined;
  if (membership === undefined) assign(allPartitions(log));
  return async () => {
    await membership?.leave();
    assign([]);
    await assigning;
  };
}

async function lagOf({ platform: { log }, name }: Link): Promise<Reading> {
  const sent = await log.loadBookmark(bookmarkName(name, await log.identity()));
  const lags = (await log.bounds()).map(
    ({ start, end }, partition) => end - Math.max(start, sent.get(partition) ?? 0),
  );
  return { value: lags.reduce((total, lag) => total + lag, 0), attributes: { target: name } };
}

export async function startBridge(
  platform: Platform,
  targets: BridgeTarget[],
): Promise<{ stop(): Promise<void> }> {
  const { telemetry, logger } = platform;
  const counters = {
    sent: telemetry.counter("cupel_bridge_sent", "Items that a bridge target took."),
    dropped: telemetry.counter("cupel_bridge_dropped", "Items that a bridge target refused for good."),
    retries: telemetry.counter(
      "cupel_bridge_retries",
      "Requests to a bridge target that will be sent again.",
    ),
  };
  const links = targets.map((target): Link => {
    const name = nameOf(target);
    const destination = destinations[target.type](target);
    return { platform, name, target, destination, courier: new Courier(name, counters, logger) };
  });
  if (new Set(links.map(({ name }) => name)).size < links.length)
    throw new Error('Two targets of --bridge are the same. Remove one, or give each a "name" of its own.');
  telemetry.gauge("cupel_bridge_lag_records", "Log records that a bridge target has yet to get.", () =>
    Promise.all(links.map(lagOf)),
  );
  for (const { name, target } of links)
    logger.info(`The bridge to ${name} forwards to ${new URL(target.url).host}`);
  const stops = await Promise.all(links.map(startLink));
  return { stop: async () => void (await Promise.all(stops.map((stop) => stop()))) };
}
