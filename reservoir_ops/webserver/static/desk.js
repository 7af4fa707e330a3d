// The desk works without this script. It keeps an open page true, and lets the arrow keys read a chart.
"use strict";

const ASK_EVERY_MS = 3000;

function watch(banner) {
  const { ask, address, page, plan } = banner.dataset;
  // What someone has typed or tried must not vanish, nor a version change under a form that is being filled in.
  let isInUse = "keep" in banner.dataset;
  document.addEventListener("input", () => (isInUse = true));
  if (!isInUse) history.replaceState(null, "", address + location.hash);

  function say(text) {
    const again = Object.assign(document.createElement("a"), { href: address, textContent: "Load it again" });
    if (banner.hidden || banner.firstChild.data !== text) banner.replaceChildren(text, again);
    banner.hidden = false;
  }

  async function look() {
    try {
      const answer = await fetch(ask, { signal: AbortSignal.timeout(10 * ASK_EVERY_MS) });
      const now = await answer.json();
      if (now.page !== page && !isInUse && !document.querySelector(".panel[open]")) location.reload();
      else if (now.plan !== plan) say("The plan has changed since this page was loaded. ");
      else banner.hidden = true;
    } catch {
      say("The desk is not answering, so this page may be out of date. ");
    }
    setTimeout(look, ASK_EVERY_MS);
  }
  setTimeout(look, ASK_EVERY_MS);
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

document.querySelectorAll("#pulse").forEach(watch);
document.querySelectorAll(".chart").forEach(readByKeys);
