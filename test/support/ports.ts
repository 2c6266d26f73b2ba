// Ports for programs that must be told theirs before they start.
import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:net";

// Below the ports that a system hands to `listen(0)` and to outgoing connections, which start at 32768 on
// Linux and at 49152 elsewhere. One of those can go to someone else while a program starts or restarts.
const FIRST_PORT = 20_000;
const PORT_COUNT = 10_000;

function whenTaken(error: NodeJS.ErrnoException) {
  if (error.code !== "EADDRINUSE") throw error;
  return false;
}

async function canListenOn(port: number) {
  const server = createServer().listen(port, "127.0.0.1");
  const isFree = await once(server, "listening").then(() => true, whenTaken);
  await new Promise((done) => server.close(done));
  return isFree;
}

/** Holds the UDP port of the same number until this process ends, which tells other test processes to keep off. */
async function reserve(port: number) {
  const marker = createSocket("udp4").unref().bind(port, "127.0.0.1");
  const isOurs = await once(marker, "listening").then(() => true, whenTaken);
  if (!isOurs) marker.close();
  return isOurs;
}

/** A port that nothing listens on, and that no other test will be given. */
export async function freePort(searchFrom = FIRST_PORT + randomInt(PORT_COUNT)) {
  for (let tried = 0; tried < PORT_COUNT; tried++) {
    const port = FIRST_PORT + ((searchFrom - FIRST_PORT + tried) % PORT_COUNT);
    if ((await reserve(port)) && (await canListenOn(port))) return port;
  }
  throw new Error(`No port is free from ${FIRST_PORT} to ${FIRST_PORT + PORT_COUNT - 1}.`);
}

export async function requireFreePort(port: number, reason: string) {
  if (await canListenOn(port)) return;
  throw new Error(`Port ${port} is taken. This test needs it, since ${reason}. Stop what is using it.`);
}
