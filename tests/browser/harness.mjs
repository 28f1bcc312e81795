// Opens a page of ours in headless Chromium: the one in $CHROMIUM, else the one on the PATH.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

export const WIDE = { width: 1280, height: 900 };
export const NARROW = { width: 375, height: 740 };

function findChromium() {
  const candidates = process.env.PATH.split(delimiter).flatMap((folder) =>
    ["chromium", "chromium-browser", "google-chrome"].map((name) => join(folder, name)),
  );
  const found = process.env.CHROMIUM ?? candidates.find(existsSync);
  assert(found, "there is no chromium on the PATH; install it, or set CHROMIUM");
  return found;
}

/** Runs `test` on a Playwright page. A script error, or a request for anything else, fails it. */
export async function withPage(file, viewport, test) {
  const browser = await chromium.launch({
    executablePath: findChromium(),
    args: ["--disable-gpu", "--disable-quic", "--disable-background-networking"],
  });
  try {
    const page = await browser.newPage({ viewport, offline: true });
    const address = pathToFileURL(file).href;
    const faults = [];
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
    page.on("request", (request) => request.url() !== address && faults.push(request.url()));
    await page.goto(address);
    await test(page).finally(() => assert.deepEqual(faults, []));
  } finally {
    await browser.close();
  }
}

/** Presses Tab, or Shift+Tab, until `locator` has the focus. */
export async function tabTo(page, locator) {
  for (let presses = 0; presses < 300; presses++) {
    const key = await locator.evaluate((target) => {
      if (target === document.activeElement) return undefined;
      const position = target.compareDocumentPosition(document.activeElement);
      return position & Node.DOCUMENT_POSITION_FOLLOWING ? "Shift+Tab" : "Tab";
    });
    if (!key) return;
    await page.keyboard.press(key);
  }
  assert.fail(`the keyboard cannot reach ${locator}`);
}

export async function assertFitsWidth(page) {
  const excess = await page.evaluate(() => document.documentElement.scrollWidth - innerWidth);
  assert(excess <= 0, `the page is ${excess} pixels wider than the screen`);
}
