// Starts the real program on loopback. SSSA_BIN names it (default: target/debug/sssa).

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../..", import.meta.url));
export const example = join(root, "examples/three-groups.csv");
const program = resolve(root, process.env.SSSA_BIN ?? "target/debug/sssa");

/** Ours, less whatever would configure the service or send its traffic to a proxy. */
export const environment = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^SSSA_|_proxy$/i.test(name)),
);

/** A folder that lasts as long as this process. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "sssa-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
process.setMaxListeners(0);

export function makeKey(owner) {
  const printed = execFileSync(program, ["key", owner], { encoding: "utf8", stdio: "pipe" });
  const [, key, entry] = /key:\s+(\S+)\nentry: (\S+)/.exec(printed);
  return { key, entry };
}

/** Serves until `stop()`, or the end of the test `t`. */
export async function serve(t, flags = [], { address = "127.0.0.1:0", folder = scratch() } = {}) {
  const child = spawn(program, ["serve", "--listen", address, "--data-dir", folder, ...flags], { env: environment });
  const exited = once(child, "exit");
  const stop = () => (child.kill(), exited);
  t.after(stop);
  let log = "";
  const url = await new Promise((listening, failed) => {
    child.stderr.on("data", (text) => {
      const found = /(http:\/\/127\.0\.0\.1:\d+)\D/.exec((log += text));
      if (found) listening(found[1]);
    });
    exited.then(() => failed(new Error(`The service did not start:\n${log}`)), failed);
  });
  return { url, stop, restart: (next = flags) => serve(t, next, { address: new URL(url).host, folder }) };
}
