import { request, type IncomingHttpHeaders } from "node:http";
import { text } from "node:stream/consumers";
import { Api } from "./api.js";

export const ADMIN_KEY = "admin-key-of-the-tests-0123456789abcdef";

export function bearer(url: string, credential: string) {
  return new Api(url, { authorization: `Bearer ${credential}` });
}

/** Issues a key, and gives it with an API that uses it. */
export async function issueKey(url: string, tenant: string, scopes = ["write", "read", "manage"]) {
  const { id, key } = await bearer(url, ADMIN_KEY).call("POST", "/api/v1/keys", { tenant, scopes });
  return { id: id as string, key: key as string, api: bearer(url, key) };
}

/** For the headers that `fetch` sets by itself, such as Host and Sec-Fetch-Mode. */
export function rawRequest(url: string, headers: Record<string, string>, method = "GET", body?: string) {
  return new Promise<{ status: number; headers: IncomingHttpHeaders; body: string }>((resolve, reject) => {
    request(url, { method, headers }, async (response) =>
      resolve({ status: response.statusCode!, headers: response.headers, body: await text(response) }),
    )
      .on("error", reject)
      .end(body);
  });
}
