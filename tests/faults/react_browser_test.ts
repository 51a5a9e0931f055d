// The React recipe of docs/hub.md, checked and bundled, on the hub that opens that page.

import { assertEquals } from "@std/assert";
import { browserTest } from "../support/browser.ts";
import { readPage } from "../support/docs.ts";
import { createProject } from "../support/generated.ts";
import { startApp } from "../support/process.ts";
import { becomes } from "../support/wait.ts";

const REACT = {
  "react": "npm:react@19.3.1",
  "react-dom": "npm:react-dom@19.3.1",
  "@types/react": "npm:@types/react@19.3.4",
};
const APP = `
  import { StrictMode, useState } from "react";
  import { createRoot } from "react-dom/client";
  import { Queue } from "./queue.tsx";
  function App() {
    const [filter, setFilter] = useState("open");
    return <><input onChange={(e) => setFilter(e.target.value)} /><Queue filter={filter} /></>;
  }
  document.body.replaceChildren(document.createElement("main"));
  createRoot(document.querySelector("main")).render(<StrictMode><App /></StrictMode>);`;

browserTest("the React recipe follows its filter, a restart and a refusal", async (open) => {
  await using project = await createProject({ "app.tsx": APP });
  for (
    const [code, name] of (await readPage("hub")).matchAll(/^\/\/ (\w+\.tsx?)\n[^]*?(?=```)/gm)
  ) {
    await project.write(name, code);
  }
  const config = JSON.parse(await project.read("deno.json"));
  await project.write("deno.json", {
    ...config,
    imports: { ...config.imports, ...REACT },
    compilerOptions: {
      jsx: "react-jsx",
      jsxImportSource: "react",
      jsxImportSourceTypes: "@types/react",
    },
  });
  assertEquals(await project.deno("check", "queue.tsx"), "");
  assertEquals(await project.deno("bundle", "--platform=browser", "-o", "app.js", "app.tsx"), "");

  await using app = await startApp("main.ts", { cwd: project.folder });
  const post = (status) => fetch(`${app.origin}/${status}`, { method: "POST" });
  const page = await open(app.origin);
  await page.waitForSelector("[hub-status=live]", { state: "attached" });
  let connects = 0;
  page.on("request", (request) => connects += request.url().endsWith("/hub"));
  await page.addScriptTag({ type: "module", content: await project.read("app.js") });
  const year = new Date().getFullYear();
  const shows = (status, ...ids) =>
    becomes(
      () => page.$eval("main ul", (list) => [list.className, list.textContent]),
      [status, ids.map((id) => `Ticket ${id} of ${year}`).join("")],
    );

  await shows("live");
  for (const status of ["open", "done", "open"]) await post(status);
  await shows("live", 1, 3);
  await page.fill("input", "done");
  await shows("live", 2);
  assertEquals([connects, page.errors.filter((line) => !line.includes("405"))], [2, []]);

  await app.stop("SIGTERM");
  await shows("stale", 2);
  await using _again = await startApp("main.ts", { cwd: project.folder, port: app.port });
  await post("done");
  await shows("live", 1);
  await page.fill("input", "lost");
  await page.getByRole("alert").getByText("Invalid arguments").waitFor();
});
