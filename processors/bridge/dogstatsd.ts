import { createSocket, type Socket } from "node:dgram";
import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { toDogStatsdLines } from "../../platform/encoders/dogstatsd.js";
import { sleep } from "../../platform/process/waiting.js";
import type { BridgeTarget } from "../../schemas/bridge.js";
import { messageOf } from "../../schemas/common/errors.js";
import { parcelsOf, type Destination, type Verdict } from "./destination.js";
import { pointsWithTenant } from "./tenant-tag.js";

const DEFAULT_PORT = 8125;
/** What crosses an Ethernet unfragmented. */
const DATAGRAM_BYTES = 1432;
/** The agent's buffer for one datagram. */
const LINE_BYTES = 8192;
const LINES_PER_BURST = 500;
/** UDP has no flow control, so the pause lets the agent empty its socket. */
const BURST_PAUSE_MILLIS = 2;

function datagramsOf(lines: string[]): string[] {
  const datagrams: string[][] = [];
  let room = 0;
  for (const line of lines) {
    const bytes = Buffer.byteLength(line) + 1;
    if (bytes > room) {
      datagrams.push([]);
      room = DATAGRAM_BYTES;
    }
    datagrams.at(-1)!.push(line);
    room -= bytes;
  }
  return datagrams.map((datagram) => datagram.join("\n"));
}

/** A socket for each burst follows the agent's name to a new address, and leaves nothing open when idle. */
async function connect({ hostname, port }: URL): Promise<Socket> {
  const addresses = await lookup(hostname.replace(/^\[|\]$/g, ""), { all: true });
  const { address, family } = addresses.find((each) => each.family === 4) ?? addresses[0];
  const socket = createSocket(family === 6 ? "udp6" : "udp4");
  try {
    socket.connect(Number(port) || DEFAULT_PORT, address);
    await once(socket, "connect");
    return socket;
  } catch (error) {
    socket.close();
    throw error;
  }
}

async function sendBurst(url: URL, datagrams: string[]): Promise<void> {
  const socket = await connect(url);
  // A host where nothing listens says so afterwards, as an error on the socket.
  let failure: Error | undefined;
  const note = (error: Error | null): void => void (failure ??= error ?? undefined);
  socket.on("error", note);
  try {
    for (const datagram of datagrams) {
      if (failure === undefined) note(await new Promise((resolve) => socket.send(datagram, resolve)));
    }
    await sleep(BURST_PAUSE_MILLIS);
    if (failure !== undefined) throw failure;
  } finally {
    socket.close();
  }
}

export function dogStatsdDestination(target: BridgeTarget): Destination {
  const url = new URL(target.url);
  const send = async (lines: string[]): Promise<Verdict> => {
    const fitting = lines.filter((line) => Buffer.byteLength(line) <= LINE_BYTES);
    try {
      await sendBurst(url, datagramsOf(fitting));
      return {
        result: "taken",
        rejected: lines.length - fitting.length,
        reason: `a line is over ${LINE_BYTES} bytes`,
      };
    } catch (error) {
      return { result: "retry", reason: messageOf(error) };
    }
  };
  return {
    derive: true,
    pack: (tenant, batches) =>
      parcelsOf(toDogStatsdLines(pointsWithTenant(target, tenant, batches)), LINES_PER_BURST, send),
  };
}
