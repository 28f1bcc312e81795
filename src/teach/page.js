// The interactive parts of a `teach` page. Each thread's own steps come as a table from the
// explorer, so only the premises of the global rules are decided here.

/**
 * @typedef {{input: string, state: number, spawned: number | null}} Transition
 * @typedef {{thread: string, rule: string, action: string, holds: string[], span: number[],
 *   held: number[], lock: number | null, variable: number | null, stores: string | null,
 *   next: Transition[]}} ThreadState
 * @typedef {{text: string, states: ThreadState[]}} Runnable
 * @typedef {{steps: {state: number, input: number}[]}} Schedule
 * @typedef {{programs: Runnable[], tours: {label: string, schedules: Schedule[]}[]}} Scheduler
 * @typedef {{threads: ThreadState[], shared: Map<number | null, string>}} Configuration
 */

/**
 * @param {string} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/**
 * A button that cannot be used keeps its place in the tab order, so that focus is never lost.
 * @param {string} label
 * @param {(() => void) | undefined} action
 */
function button(label, action) {
  const made = element("button", "", label);
  if (action) made.addEventListener("click", action);
  else made.setAttribute("aria-disabled", "true");
  return made;
}

/**
 * Definition 1: the other thread that holds the lock which `thread` tries for.
 * @param {Configuration} at
 * @param {ThreadState} thread
 */
function waitsFor(at, thread) {
  if (thread.rule !== "R-Lock") return undefined;
  return at.threads.find((other) => other !== thread && other.held.includes(thread.lock ?? -1));
}

/**
 * Definition 2: the threads that wait for themselves, by way of others.
 * @param {Configuration} at
 */
function deadlocked(at) {
  return at.threads.filter((thread) => {
    let next = waitsFor(at, thread);
    for (let hops = 0; next && next !== thread && hops < at.threads.length; hops++) {
      next = waitsFor(at, next);
    }
    return next === thread;
  });
}

/**
 * Definition 5: a thread about to write, and another about to touch the same variable.
 * @param {Configuration} at
 */
function race(at) {
  for (const writer of at.threads.filter((thread) => thread.rule === "R-Write")) {
    const other = at.threads.find((each) => each !== writer && each.variable === writer.variable);
    if (other) return { writer, other };
  }
  return undefined;
}

/**
 * @param {Configuration} at
 * @returns {[tone: string, text: string]}
 */
function status(at) {
  const ring = deadlocked(at);
  const found = race(at);
  const waits = ring.map((thread) => `${thread.thread} waits for ${waitsFor(at, thread)?.thread}`);
  const deadlock = ring.length > 0 ? `Deadlock: ${waits.join(", ")}. ` : "";
  if (found) {
    const { writer, other } = found;
    const verb = other.rule === "R-Read" ? "read" : "write";
    const who = `${writer.thread} is about to write it, and ${other.thread} to ${verb} it`;
    return [deadlock ? "bad" : "open", `${deadlock}Race on ${writer.action.slice(1)}: ${who}.`];
  }
  if (deadlock) return ["bad", deadlock.trim()];
  if (at.threads.every((thread) => thread.action === "ended")) return ["good", "All have ended."];
  return ["", "No deadlock and no race here."];
}

/**
 * Why no rule lets `thread` move, if none does.
 * @param {Configuration} at
 * @param {ThreadState} thread
 */
function obstacle(at, thread) {
  const holder = waitsFor(at, thread);
  if (holder) return `waits for ${holder.thread}`;
  const isStuck = thread.rule === "R-Unlock" && !thread.held.includes(thread.lock ?? -1);
  return isStuck ? "stuck: it does not hold that lock" : undefined;
}

/** One program, and the configurations that the reader has taken it through. */
class Pane {
  /**
   * @param {string} title
   * @param {Runnable} program
   */
  constructor(title, program) {
    this.program = program;
    /** @type {Configuration[]} */
    this.history = [{ threads: [program.states[0]], shared: new Map() }];
    this.status = element("p", "");
    this.status.setAttribute("role", "status");
    this.threads = element("ul", "");
    this.code = element("pre", "");
    const back = button("Step back", () => this.rewind(this.history.length - 1));
    const restart = button("Restart", () => this.rewind(1));
    const controls = element("div", "controls", element("h3", "", title), back, restart);
    this.root = element("div", "pane", controls, this.status, this.threads, this.code);
    this.root.setAttribute("role", "group");
    this.root.setAttribute("aria-label", title);
    this.draw();
  }

  get now() {
    return this.history[this.history.length - 1];
  }

  /** @param {number} length */
  rewind(length) {
    this.history.length = Math.max(1, length);
    this.draw();
  }

  /** @param {Schedule} schedule */
  play(schedule) {
    this.history.length = 1;
    for (const { state, input } of schedule.steps) {
      const thread = this.program.states[state];
      const next = this.now.threads.includes(thread) && this.after(thread, input);
      if (!next) break;
      this.history.push(next);
    }
    this.draw();
  }

  /**
   * The configuration after a step of `thread`, if it can move and the table goes that far.
   * @param {ThreadState} thread
   * @param {number} choice What `any` gives.
   * @returns {Configuration | undefined}
   */
  after(thread, choice) {
    const { states } = this.program;
    const shared = new Map(this.now.shared);
    const input = thread.rule === "R-Read" ? (shared.get(thread.variable) ?? "0") : `${choice}`;
    const step = thread.next.find((each) => each.input === input);
    if (!step || obstacle(this.now, thread)) return undefined;
    if (thread.stores !== null) shared.set(thread.variable, thread.stores);
    const threads = this.now.threads.map((each) => (each === thread ? states[step.state] : each));
    if (step.spawned !== null) threads.push(states[step.spawned]);
    return { threads, shared };
  }

  draw() {
    const [tone, text] = status(this.now);
    this.status.className = `verdict ${tone}`;
    this.status.textContent = text;
    const rows = [...this.threads.children];
    const focused = rows.findIndex((row) => row.contains(document.activeElement));
    this.threads.replaceChildren(...this.now.threads.map((thread) => this.row(thread)));
    this.threads.children[focused]?.querySelector("button")?.focus();
    this.code.replaceChildren(...this.markedCode());
  }

  /** @param {ThreadState} thread */
  row(thread) {
    const isChoice = thread.rule === "R-Any";
    const notes = thread.holds.length > 0 ? [`holds ${thread.holds.join(", ")}`] : [];
    const buttons = (isChoice ? [1, 0] : [0]).map((choice) => {
      const next = this.after(thread, choice);
      if (!next && thread.rule) notes.push(obstacle(this.now, thread) ?? "beyond the bound");
      const label = `${thread.thread}: ${thread.action}${isChoice ? ` is ${choice === 1}` : ""}`;
      return button(label, next && (() => this.rewind(this.history.push(next))));
    });
    return element("li", "", ...buttons, element("small", "", notes.join("; ")));
  }

  /** The text without its opening comment, and with a label where each thread stands. */
  markedCode() {
    const { text } = this.program;
    const standing = this.now.threads.filter((thread) => thread.action !== "ended");
    standing.sort((a, b) => a.span[0] - b.span[0]);
    let done = /^(?:[ \t]*(?:\/\/.*)?\n)*/.exec(text)?.[0].length ?? 0;
    const parts = standing.flatMap(({ thread, span: [start, stop] }, index) => {
      const end = Math.min(stop, standing[index + 1]?.span[0] ?? stop);
      const before = text.slice(done, start);
      done = end;
      return [before, element("mark", "", element("b", "", thread), text.slice(start, end))];
    });
    return [...parts, text.slice(done)];
  }
}

for (const root of document.querySelectorAll(".scheduler")) {
  /** @type {Scheduler} */
  const { programs, tours } = JSON.parse(root.querySelector("script")?.textContent ?? "");
  const panes = [new Pane("Original", programs[0]), new Pane("Rewritten", programs[1])];
  const buttons = tours.map(({ label, schedules }) =>
    button(label, () => panes.forEach((pane, index) => pane.play(schedules[index]))),
  );
  root.append(
    element("div", "controls", ...buttons),
    element("div", "panes", ...panes.map((pane) => pane.root)),
  );
}

for (const control of document.querySelectorAll("[data-fold]")) {
  control.addEventListener("click", () => {
    for (const details of document.querySelectorAll("details")) {
      details.open = control.getAttribute("data-fold") === "open";
    }
  });
}

function showEncoding() {
  const chosen = document.querySelector("[name=encoding]:checked")?.getAttribute("value");
  for (const part of document.querySelectorAll("[data-encoding]")) {
    part.toggleAttribute("hidden", part.getAttribute("data-encoding") !== chosen);
  }
}
document.addEventListener("change", showEncoding);
// A browser may restore the reader's last choice without a change event.
window.addEventListener("pageshow", showEncoding);
