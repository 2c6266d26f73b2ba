import { execFileSync } from "node:child_process";
import { join } from "node:path";

/** Writes a self-signed certificate for localhost and 127.0.0.1, and gives the paths of it and its key. */
export function makeCertificate(folder: string) {
  const [cert, key] = [join(folder, "cert.pem"), join(folder, "key.pem")];
  const request = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-out", cert, "-keyout", key];
  const names = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1"];
  execFileSync("openssl", [...request, ...names], { stdio: "ignore" });
  return { cert, key };
}
