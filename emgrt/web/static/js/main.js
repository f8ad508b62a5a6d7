// Loads each part, and shows the page that the address names.

import "./motor.js";
import "./fit/page.js";
import "./library/list.js";
import "./limb/lesson.js";
import "./live/detect.js";
import "./live/responses.js";
import "./live/scope.js";
import "./motors/page.js";
import "./movements/page.js";
import "./people.js";
import "./record.js";
import "./setup/calibration.js";
import "./setup/quality.js";
import "./setup/source.js";
import "./train/page.js";
import { useToken } from "./api.js";
import { findAll, markCurrent } from "./dom.js";
import { tryToken } from "./frame.js";
import { connect } from "./link.js";
import { openTake } from "./review/page.js";
import { on, set, state } from "./state.js";

const pagesOf = (part) => part.dataset.pages.split(" ");
const PAGES = findAll("main > [data-pages]").flatMap(pagesOf).filter((page) => page !== "take");

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** A token in the address is taken out, so that it stays off the screen and out of bookmarks. */
function takeToken(use) {
  if (!location.hash.startsWith("#token=")) return;
  use(decoded(location.hash.slice("#token=".length)));
  history.replaceState(null, "", "#live");
}

function route() {
  const [first, part] = location.hash.slice(1).split("/");
  const tab = PAGES.includes(first) ? first : "live";
  const page = tab === "review" && part ? "take" : tab;
  for (const each of findAll("[data-pages]")) each.hidden = !pagesOf(each).includes(page);
  for (const link of findAll("nav a")) markCurrent(link, link.hash === `#${tab}` || link.dataset.also === tab, "page");
  set("page", page);
  scrollTo(0, 0);
  if (page === "take") openTake(decoded(part));
  else showCard();
}

/** As in #setup/calibration. The list of inputs comes later, and pushes that card down. */
const showCard = () => state.page === "setup" && document.getElementById(location.hash.split("/")[1])?.scrollIntoView({ block: "nearest" });
on("inputs", showCard);

addEventListener("hashchange", () => {
  takeToken(tryToken);
  route();
});
takeToken(useToken);
route();
connect();
