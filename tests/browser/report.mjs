// Reads a report as a user would: node tests/browser/report.mjs PAGE.html SOURCE_FILE_NAME

import assert from "node:assert/strict";
import { assertFitsWidth, NARROW, tabTo, WIDE, withPage } from "./harness.mjs";

const [file, sourceName] = process.argv.slice(2);

await withPage(file, WIDE, async (page) => {
  assert.equal(await page.title(), "lock2race: deadlock");
  assert.equal(await page.locator("script, img").count(), 0);

  const finding = page.locator(".cycle.finding").first();
  const text = await finding.innerText();
  assert(text.includes(sourceName) && text.includes("</pre><script>"), text);
  const threads = await finding.locator("article").all();
  const [left, right] = await Promise.all(threads.map((thread) => thread.boundingBox()));
  assert(left.y === right.y && left.x + left.width <= right.x, "the threads stand side by side");

  for (const lock of await page.locator(".lock").all()) {
    const box = await lock.locator("rect").boundingBox();
    const label = await lock.locator("text").boundingBox();
    assert(label.width < box.width, "a lock's name fits its box");
  }
  await page.locator(".lock.finding").first().click();
  assert.equal(await page.locator(".cycle.finding:target").count(), 1);

  const refuted = page.locator(".cycle.refuted", { hasText: "single-thread" }).first();
  assert(!(await refuted.locator("mark").first().isVisible()));
  await tabTo(page, refuted.locator("summary"));
  await page.keyboard.press("Enter");
  await refuted.locator("mark").first().waitFor({ timeout: 10_000 });

  await page.setViewportSize(NARROW);
  await assertFitsWidth(page);
});
