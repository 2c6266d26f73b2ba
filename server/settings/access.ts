import { readFileSync } from "node:fs";
import { createSecureContext } from "node:tls";
import { z } from "zod";
import { messageOf } from "../../schemas/common/errors.js";
import { httpUrl, listOf, onOrOff, wholeNumber, type Settings, type ValuesOf } from "./setting.js";

const MiB = 1024 * 1024;
const UNIT_SECONDS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400 };
const RATE = /^(?:(\/\S*)=)?([1-9]\d{0,9})\/([1-9]\d{0,4})?([smhd])$/;

const rateLimit = z
  .string()
  .refine((text) => RATE.test(text), "but must be like 100/s, or /api/v1/query=600/5m for one route")
  .transform((text) => {
    const [, path, requests, count = "1", unit] = RATE.exec(text)!;
    const seconds = Number(count) * UNIT_SECONDS[unit];
    return { path: path as string | undefined, requests: Number(requests), seconds };
  });

const origin = httpUrl.transform((text) => new URL(text).origin);
const publicKeyAlgorithms = [
  ...["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"],
  ...["ES256", "ES384", "ES512", "EdDSA"],
];

export const accessSettings = {
  adminKey: {
    argument: "<key>",
    description: "turn auth on, with this key to issue the others",
    schema: z
      .string()
      .refine((key) => /^[!-~]+$/.test(key), "but must be printable ASCII without spaces")
      .optional(),
    secret: true,
  },
  jwtSecret: {
    argument: "<secret>",
    description: "turn auth on, and take JWTs signed with this HS256 secret",
    schema: z.string().min(1).optional(),
    secret: true,
  },
  jwksUrl: {
    argument: "<url>",
    description: "turn auth on, and take JWTs signed with a key of this set",
    schema: httpUrl.optional(),
  },
  jwksAlgorithm: {
    argument: "<name>",
    description: "the one algorithm taken with --jwks-url",
    schema: z.enum(publicKeyAlgorithms).default("RS256"),
  },
  jwtIssuer: {
    argument: "<iss>",
    description: "the issuer that a JWT must name",
    schema: z.string().min(1).optional(),
  },
  jwtAudience: {
    argument: "<aud>",
    description: "the audience that a JWT must name",
    schema: z.string().min(1).optional(),
  },
  allowUnauthenticated: { description: "serve beyond loopback although auth is off", schema: onOrOff },
  publicMetrics: { description: "serve /metrics without the admin key", schema: onOrOff },
  allowedHosts: {
    argument: "<names>",
    description: "further host names to answer to with auth off; *.example.com and * match many",
    schema: listOf(z.string().min(1).toLowerCase()).optional(),
  },
  allowedOrigins: {
    argument: "<origins>",
    description: "web pages of other origins that may call the API",
    schema: listOf(origin).optional(),
  },
  tlsCert: {
    argument: "<file>",
    description: "serve HTTP and gRPC over TLS, with this PEM certificate chain",
    schema: z.string().min(1).optional(),
  },
  tlsKey: {
    argument: "<file>",
    description: "the certificate's PEM private key",
    schema: z.string().min(1).optional(),
  },
  rateLimit: {
    argument: "<limits>",
    description: "requests of each tenant on this node, such as 100/s,/api/v1/query=600/5m",
    schema: listOf(rateLimit).optional(),
  },
  maxSeries: {
    argument: "<count>",
    description: "active series of each tenant",
    schema: wholeNumber(1, 10_000_000).optional(),
  },
  seriesIdleSeconds: {
    argument: "<seconds>",
    description: "time without data after which a series no longer counts as active",
    schema: wholeNumber(1, 366 * 86_400).default(3600),
  },
  maxConcurrentQueries: {
    argument: "<count>",
    description: "reads of each tenant at once on this node",
    schema: wholeNumber(1).optional(),
  },
  maxQuerySeconds: {
    argument: "<seconds>",
    description: "time that one read of the store may take",
    schema: wholeNumber(1, 86_400).default(60),
  },
  maxQueryBytes: {
    argument: "<bytes>",
    description: "memory that one read of the store may take",
    schema: wholeNumber(MiB).default(4096 * MiB),
  },
  queryThreadRows: {
    argument: "<rows>",
    description: "rows in the store from which queries run on a thread of their own",
    schema: wholeNumber(0).default(5000),
  },
  maxInflightBytes: {
    argument: "<bytes>",
    description: "request bodies held at once, past which requests get 503",
    schema: wholeNumber(MiB).default(256 * MiB),
  },
} satisfies Settings;

export type AccessConfig = ValuesOf<typeof accessSettings>;

export function isAuthOn({ adminKey, jwtSecret, jwksUrl }: AccessConfig): boolean {
  return adminKey !== undefined || jwtSecret !== undefined || jwksUrl !== undefined;
}

/** The certificate and its key, read and checked, or `undefined` if TLS is off. */
export function readTls({ tlsCert, tlsKey }: AccessConfig): { cert: Buffer; key: Buffer } | undefined {
  if (tlsCert === undefined && tlsKey === undefined) return undefined;
  if (tlsCert === undefined || tlsKey === undefined)
    throw new Error("TLS needs both --tls-cert and --tls-key. Add the other, or leave out both.");
  try {
    const pair = { cert: readFileSync(tlsCert), key: readFileSync(tlsKey) };
    createSecureContext(pair);
    return pair;
  } catch (cause) {
    throw new Error(`Cannot use --tls-cert and --tls-key: ${messageOf(cause)}. Give a matching PEM pair.`, {
      cause,
    });
  }
}
