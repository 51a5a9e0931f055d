// Questions to the pages of fixtures/pages.ts.

import { assertEquals } from "@std/assert";
import { becomes, eventually } from "../support/wait.ts";

export const CARED_FOR = ["listen", "htmx2", "htmx4"];
const items = (page) =>
  page.evaluate(() => [...document.querySelectorAll("li")].map((li) => li.textContent));
export const shows = (page, texts) =>
  eventually(async () => assertEquals(await items(page), texts), 60_000);
export const isIn = (page, status) =>
  becomes(() => page.evaluate(() => document.documentElement.getAttribute("sse-status")), status);
