/** Tests that drive a real Chromium. */

import { findProgram } from "./programs.ts";

const full = findProgram("chromium");
/** The same engine without a window's own pages, which take most of a short test's CPU time. */
const light = Deno.env.get("ALDIS_CHROMIUM") ? full : findProgram("shell") ?? full;

/** Chromium forgets a request to close a page that is just navigating, and Playwright asks once. */
function insistOnClosing(page) {
  const close = page.close.bind(page);
  const askAgain = async () => (await page.context().newCDPSession(page)).send("Page.close");
  return (options) => {
    const timer = setInterval(() => askAgain().catch(() => {}), 500);
    return close(options).finally(() => clearInterval(timer));
  };
}

/** The tests of a file share a browser for each set of options. Each test has a context of its own. */
const browsers = new Map();
let testsLeft = 0;

async function browserFor(options) {
  const { chromium } = await import("npm:playwright-core@1.66.1");
  const key = JSON.stringify(options);
  if (!browsers.has(key)) browsers.set(key, await chromium.launch(options));
  return browsers.get(key);
}

async function closeBrowsers() {
  for (const browser of browsers.values()) await browser.close();
  browsers.clear();
}

/**
 * Declares a test that gets `(open, t)`. `open(url)` gives a new tab, which lists its `errors`. A
 * test with `launch` options gets the full browser.
 */
export function browserTest(name, run, { needs = [], launch } = {}) {
  if (Deno.env.get("ALDIS_WITHOUT_BROWSER")) return;
  const executablePath = launch ? full : light;
  // For when a filter has left the last one out.
  if (testsLeft++ === 0) Deno.test.afterAll(closeBrowsers);
  Deno.test({
    name,
    ignore: !executablePath || !needs.every(findProgram),
    // Playwright keeps timers and pipes of its own past the end of a test.
    sanitizeOps: false,
    sanitizeResources: false,
    async fn(t) {
      const browser = await browserFor({ executablePath, args: ["--disable-gpu"], ...launch });
      const context = await browser.newContext();
      context.setDefaultTimeout(20_000);
      const open = async (url, prepare) => {
        const page = Object.assign(await context.newPage(), { errors: [] });
        page.on("pageerror", (error) => page.errors.push(error.message));
        page.on("console", (line) => line.type() === "error" && page.errors.push(line.text()));
        page.close = insistOnClosing(page);
        await prepare?.(page);
        if (url) await page.goto(url);
        return page;
      };
      try {
        await run(open, t);
      } finally {
        await (--testsLeft > 0 ? context.close() : closeBrowsers());
      }
    },
  });
}
