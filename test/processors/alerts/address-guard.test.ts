import { expect, onTestFinished, test } from "vitest";
import { AddressGuard, isPublicAddress } from "../../../processors/alerts/address-guard.js";
import { Sender } from "../../../processors/alerts/sender.js";
import { startReceiver } from "../../support/alerts.js";

const toLoopback = async () => [{ address: "127.0.0.1", family: 4 }];

async function post(url: string, guard?: AddressGuard) {
  const sender = new Sender(guard);
  onTestFinished(() => sender.close());
  return sender.send({ url, headers: {}, body: "{}" });
}

test("only global addresses are public", () => {
  const v4 = [
    "0.0.0.0",
    "127.8.0.1",
    "10.1.2.3",
    "172.31.0.1",
    "192.168.1.1",
    "169.254.0.7",
    "100.64.0.1",
    "224.0.0.1",
  ];
  const v6 = [
    "::",
    "::1",
    "fe80::1",
    "fd00::1",
    "::ffff:7f00:1",
    "64:ff9b::a00:1",
    "2002:7f00:1::",
    "ff02::1",
  ];
  expect([...v4, ...v6, "nonsense"].filter(isPublicAddress)).toEqual([]);
  expect(["203.0.113.9", "172.32.0.1", "2001:db8::1"].every(isPublicAddress)).toBe(true);
});

test("an address is recognised however the URL spells it", () => {
  const guard = new AddressGuard(["10.1.0.0/16"]);
  const isRefused = (host: string) => guard.refusalOf(`http://${host}/`) !== undefined;
  expect(["2130706433", "0x7f.1", "[::ffff:127.0.0.1]", "LOCALHOST.", "10.2.0.1"].every(isRefused)).toBe(
    true,
  );
  expect(["10.1.9.9", "hooks.example.com"].some(isRefused)).toBe(false);
});

test("a name that leads to loopback is not connected to, unless the operator allows it", async () => {
  const receiver = await startReceiver();
  onTestFinished(receiver.stop);
  const url = `http://receiver.test:${receiver.port}`;
  expect(await post(url, new AddressGuard([], toLoopback))).toMatchObject({
    isFinal: true,
    reason: expect.stringContaining("--notify-allow"),
  });
  expect(await post(receiver.url, new AddressGuard([], toLoopback))).toMatchObject({ isFinal: true });
  expect(receiver.received).toEqual([]);

  expect(await post(url, new AddressGuard(["receiver.test"], toLoopback))).toBeUndefined();
  expect(await post(url, new AddressGuard(["127.0.0.0/8"], toLoopback))).toBeUndefined();
  expect(receiver.received).toHaveLength(2);
});

test("a redirect is not followed", async () => {
  const receiver = await startReceiver(() => 307);
  onTestFinished(receiver.stop);
  expect(await post(receiver.url)).toMatchObject({ isFinal: true });
  expect(receiver.received.map(({ path }) => path)).toEqual(["/"]);
});
