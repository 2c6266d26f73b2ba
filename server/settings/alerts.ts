import { isIP } from "node:net";
import { z } from "zod";
import { listOf, type Settings } from "./setting.js";

function isHostOrRange(entry: string): boolean {
  const [address, bits, ...rest] = entry.split("/");
  if (bits === undefined) return isIP(address) !== 0 || /^[\w.-]+$/.test(address);
  const width = { 4: 32, 6: 128 }[isIP(address)] ?? -1;
  return rest.length === 0 && /^\d+$/.test(bits) && Number(bits) <= width;
}

export const alertsSettings = {
  rules: {
    argument: "<file>",
    description: "YAML file of alert rules for the default tenant, stored at start",
    schema: z.string().optional(),
  },
  notifyAllow: {
    argument: "<hosts>",
    description: "private hosts, addresses and CIDR ranges that notifications may reach when auth is on",
    schema: listOf(
      z.string().refine(isHostOrRange, "but must be a host name, an address or a CIDR range"),
    ).optional(),
  },
  secretsKey: {
    argument: "<keys>",
    description:
      "encrypt the URLs and secrets of alerts' receivers with this key; older keys may follow a comma",
    schema: listOf(
      z.string().refine((key) => key.length >= 32, "but each key must have 32 characters or more"),
    ).optional(),
    secret: true,
  },
} satisfies Settings;
