/** Debian's nginx on the example's configuration, in front of some ports. */

import { fetchRaw } from "./net.ts";
import { reservePort } from "./ports.ts";
import { ROOT, spawn, started } from "./process.ts";
import { findProgram } from "./programs.ts";

export async function startNginx(...upstreams) {
  const [folder, port] = [await Deno.makeTempDir(), reservePort()];
  const site = (await Deno.readTextFile(new URL("examples/nginx.conf", ROOT)))
    .replace(/.*:8000.*/, (line) => upstreams.map((port) => line.replace("8000", port)).join("\n"))
    .replace("listen 80", `listen 127.0.0.1:${port}`);
  const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) =>
    `${name}_temp_path ${name};`
  );
  await Deno.writeTextFile(
    `${folder}/nginx.conf`,
    `daemon off; master_process off; pid pid; events {} http { access_log off; ${
      paths.join(" ")
    }\n${site} }`,
  );
  const nginx = spawn(findProgram("nginx"), ["-p", folder, "-c", "nginx.conf", "-e", "stderr"]);
  await started(nginx, () => fetchRaw(port, "GET /"));
  return {
    port,
    origin: `http://127.0.0.1:${port}`,
    [Symbol.asyncDispose]: () =>
      nginx.stop("SIGKILL").then(() => Deno.remove(folder, { recursive: true })),
  };
}
