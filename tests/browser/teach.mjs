// Drives the pages of `teach` by keyboard alone. The argument is the folder that holds them.

import assert from "node:assert/strict";
import { join } from "node:path";
import { NARROW, WIDE, assertFitsWidth, tabTo, withPage } from "./harness.mjs";

const file = (name) => join(process.argv[2], `${name}.html`);
const pane = (page, name) => page.getByRole("group", { name });
const status = (page, name) => pane(page, name).getByRole("status").innerText();

async function press(page, within, ...names) {
  for (const name of names) {
    await tabTo(page, within.getByRole("button", { name, exact: true }));
    await page.keyboard.press("Enter");
  }
}

async function previousEncoding(page) {
  await tabTo(page, page.getByRole("radio", { checked: true }));
  await page.keyboard.press("ArrowLeft");
}

await withPage(file("two-locks"), WIDE, async (page) => {
  const [original, rewritten] = [pane(page, "Original"), pane(page, "Rewritten")];
  const [left, right] = [await original.boundingBox(), await rewritten.boundingBox()];
  assert(left.y === right.y && left.x + left.width <= right.x, "the panes are side by side");

  const opening = ["main: spawn p1", "main: spawn p2", "p1: a.lock"];
  await press(page, original, ...opening);
  assert.match(await status(page, "Original"), /^No deadlock/);
  await press(page, original, "p2: b.lock");
  assert.match(await status(page, "Original"), /^Deadlock: p1 waits for p2, p2 waits for p1/);
  assert.equal(await page.locator(":focus").innerText(), "p2: a.lock");
  assert.equal(await page.locator(":focus").getAttribute("aria-disabled"), "true");
  assert.deepEqual(await original.locator("mark").allInnerTexts(), ["p1b.lock", "p2a.lock"]);
  await press(page, original, "Step back", "p1: b.lock", "p1: b.unlock", "p1: a.unlock");
  await press(page, original, "p2: b.lock", "p2: a.lock", "p2: a.unlock", "p2: b.unlock");
  assert.equal(await status(page, "Original"), "All have ended.");

  await previousEncoding(page);
  await previousEncoding(page);
  await press(page, rewritten, ...opening, "p2: b.lock");
  assert.match(await status(page, "Rewritten"), /^Race on z1/);
  await press(page, rewritten, "p1: !z1", "p2: !z1");
  assert.match(await status(page, "Rewritten"), /^Deadlock/);
  await press(page, rewritten, "Restart");
  assert.equal(await rewritten.getByRole("listitem").count(), 1);

  const rules = page.locator(".derivation b:visible", { hasText: "TA-Lock" });
  assert.equal(await rules.count(), 0);
  await press(page, page, "Unfold all");
  assert.equal(await rules.count(), 4);
  await tabTo(page, page.locator("summary", { hasText: "TA-Spawn" }).first());
  await page.keyboard.press("Enter");
  assert.equal(await rules.count(), 2);
});

await withPage(file("philosophers"), NARROW, async (page) => {
  for (const encoding of ["pairs", "gate", "plain"]) {
    assert.equal(await page.getByRole("radio", { checked: true }).inputValue(), encoding);
    await press(page, page, "Run both, up to the race");
    assert.match(await status(page, "Original"), /^Deadlock/);
    assert.match(await status(page, "Rewritten"), /^Race on z\d/);
    await press(page, page, "Go on into the deadlock");
    assert.match(await status(page, "Rewritten"), /^Deadlock(.* waits for ){3}/);
    await assertFitsWidth(page);
    await previousEncoding(page);
  }
  await press(page, page, "Unfold all");
  await assertFitsWidth(page);
});

await withPage(file("gate-locks"), WIDE, async (page) => {
  for (const verdict of [/^No cycle stands/, /^No cycle stands/, /^A cycle stands/]) {
    assert.match(await page.locator("#step-7 .verdict:visible").first().innerText(), verdict);
    await previousEncoding(page);
  }
});

// Choices, shared variables, and text that looks like markup.
await withPage(file("choices"), WIDE, async (page) => {
  const original = pane(page, "Original");
  assert.match(await page.locator(".listing").innerText(), /<\/script><img src=x> 🔒/);
  assert.equal(await page.locator("img").count(), 0);
  await press(page, original, "main: any is true", "main: !n", "main: ?n");
  assert.deepEqual(await original.locator("mark").allInnerTexts(), ["mainl.lock"]);
  await press(page, original, "Restart", "main: any is false", "main: ?n");
  assert.match(await original.getByRole("listitem").innerText(), /l\.unlock\s+stuck/);
});

await withPage(file("c"), NARROW, async (page) => {
  const diff = page.locator(".diff:visible");
  const first = await diff.innerText();
  await previousEncoding(page);
  assert.notEqual(await diff.innerText(), first);
  await assertFitsWidth(page);
});
