// The desk works without this script. It keeps an open page true, tells its reader the news, and lets the arrow keys read a chart.
"use strict";

const ASK_EVERY_MS = 3000;

const make = (tag, properties) => Object.assign(document.createElement(tag), properties);

// A browser may refuse to store anything. The desk then only forgets.
function kept(storage, key, value) {
  try {
    if (value === null) window[storage].removeItem(key);
    else if (value) window[storage].setItem(key, JSON.stringify(value));
    return JSON.parse(window[storage].getItem(key));
  } catch {
    return value;
  }
}

function changes(before, now) {
  const figures = Object.entries(now.figures).filter(([name, value]) => (before.figures[name] ?? value) !== value);
  const [gone, come] = [[before, now], [now, before]].map(([one, other]) =>
    Object.keys(one.warnings).filter((event) => !(event in other.warnings)).map((event) => one.warnings[event]));
  // An alarm on the page speaks for itself, so only the worst of the new ones is named.
  const more = come.length > 1 ? `, and ${come.length - 1} more` : "";
  return [
    ...figures.map(([name, value]) => `${name}: ${before.figures[name]} → ${value}.`),
    ...(come.length ? [`New: ${come[0]}${more}.`] : gone.length ? [`Over: ${gone.join("; ")}.`] : []),
  ];
}

// What has changed since this reader last looked stays on top until they say that they have seen it.
function tellNews(news, lastSeen) {
  const line = document.getElementById("news");
  const note = (basin) => (lastSeen[basin] = kept("localStorage", `seen ${basin}`, news[basin]));
  const told = Object.keys(news).flatMap((basin) => {
    lastSeen[basin] = kept("localStorage", `seen ${basin}`) ?? lastSeen[basin] ?? note(basin);
    const found = changes(lastSeen[basin], news[basin]);
    return found.length && Object.keys(news).length > 1 ? [`${basin}:`, ...found] : found;
  });
  const text = `Since you last looked. ${told.join(" ")} `;
  line.hidden = !told.length;
  if (line.firstChild?.data !== text) line.replaceChildren(text, make("button", { className: "quiet", textContent: "Seen" }));
  line.lastChild.onclick = () => {
    Object.keys(news).forEach(note);
    line.hidden = true;
  };
}

function watch(holder) {
  const { ask, address } = holder.dataset;
  const banner = document.getElementById("behind");
  const lastSeen = {};
  let shown = JSON.parse(holder.dataset.pulse);
  let isKept = "keep" in holder.dataset;
  document.addEventListener("input", () => (isKept = true));
  if (!isKept) history.replaceState(null, "", address + location.hash);

  // The page is renewed only while nobody is at work in it, and never by loading it again, which would stop a download.
  function isInUse() {
    const main = document.querySelector("main");
    const isOpen = main.querySelector(".panel[open], .extra[open]");
    return isKept || isOpen || scrollY > 0 || main.contains(document.activeElement) || !getSelection().isCollapsed;
  }

  function say(text) {
    // The address ends anew each time, or a browser would only scroll to it.
    const again = make("a", { href: `${address}?at=${Date.now()}`, textContent: "Load it again" });
    if (text && banner.firstChild?.data !== text) banner.replaceChildren(text, again);
    banner.hidden = !text;
    document.body.classList.toggle("behind", Boolean(text));
  }

  async function get(path) {
    const answer = await fetch(path, { signal: AbortSignal.timeout(10 * ASK_EVERY_MS) });
    if (!answer.ok) throw new Error(answer.statusText);
    return answer;
  }

  async function renew() {
    const page = new DOMParser().parseFromString(await (await get(address)).text(), "text/html");
    if (isInUse()) return;
    shown = JSON.parse(page.getElementById("pulse").dataset.pulse);
    for (const part of ["main", ".bar", ".sections", "footer", "title"]) {
      const [old, fresh] = [document, page].map((one) => one.querySelector(part));
      if (old && fresh && !old.contains(document.activeElement)) old.replaceWith(fresh);
    }
    document.querySelectorAll(".chart").forEach(readByKeys);
    return shown;
  }

  async function look() {
    try {
      let now = await (await get(ask)).json();
      if (now.page !== shown.page && !isInUse()) now = (await renew()) ?? now;
      tellNews(now.news, lastSeen);
      say(now.plan === shown.plan ? "" : "This page is out of date. What you have typed is kept. ");
    } catch {
      say("The desk is not answering, so this page may be out of date. ");
    }
    setTimeout(look, ASK_EVERY_MS);
  }
  tellNews(shown.news, lastSeen);
  setTimeout(look, ASK_EVERY_MS);
}

// Typed text outlasts loading the page again, and a desk that was down when the form was sent.
function keepDrafts() {
  const typed = (form) => [...form.querySelectorAll(".fields input")];
  document.addEventListener("input", ({ target: { form } }) => {
    if (form?.method !== "post") return;
    kept("sessionStorage", form.getAttribute("action"), Object.fromEntries(typed(form).map((one) => [one.name, one.value])));
  });
  const sent = document.querySelector("[data-sent]");
  if (sent) kept("sessionStorage", sent.dataset.sent, null);
  for (const form of document.querySelectorAll(".panel:not([open]) form")) {
    const draft = kept("sessionStorage", form.getAttribute("action"));
    if (!draft) continue;
    typed(form).forEach((one) => (one.value = draft[one.name] ?? one.value));
    form.closest("details").open = true;
    form.closest("details").ontoggle = ({ target }) => target.open || kept("sessionStorage", form.getAttribute("action"), null);
  }
}

function readByKeys(chart) {
  const days = [...chart.querySelectorAll(".day")];
  const spoken = Object.assign(document.createElement("span"), { className: "spoken", role: "status" });
  let at = Number(chart.dataset.today);

  function choose(day) {
    days[at].classList.remove("chosen");
    at = Math.max(0, Math.min(day, days.length - 1));
    days[at].classList.add("chosen");
    spoken.textContent = days[at].textContent;
  }

  chart.tabIndex = 0;
  chart.append(spoken);
  chart.addEventListener("focus", () => chart.matches(":focus-visible") && choose(at));
  chart.addEventListener("blur", () => days[at].classList.remove("chosen"));
  chart.addEventListener("keydown", (event) => {
    const day = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: days.length }[event.key];
    if (day === undefined || event.altKey || event.metaKey) return;
    event.preventDefault();
    choose(day);
  });
}

keepDrafts();
document.querySelectorAll("#pulse").forEach(watch);
document.querySelectorAll(".chart").forEach(readByKeys);
