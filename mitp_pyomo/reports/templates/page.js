// Sorts, filters and pages each table. Only one page of rows is ever in the document.
"use strict";

const collator = new Intl.Collator(undefined, { numeric: true });
const large = new Intl.NumberFormat("en-US", { minimumFractionDigits: 2, maximumFractionDigits: 2 });

function rounded(value) {
  if (value === null) return "";
  if (Math.abs(value) >= 1000) return large.format(value).replace(/\.00$/, "");
  return String(Number(value.toPrecision(6)));
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function enliven(listing) {
  const { texts, numbers } = JSON.parse(listing.querySelector("script").textContent);
  const size = Number(listing.dataset.rows);
  const headings = [...listing.querySelectorAll("th")];
  const all = Array.from(texts.length ? texts[0].codes : numbers[0], (_, row) => row);
  let shown = all;
  let first = 0;

  const search = element("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter" });
  const count = element("output", {});
  const turn = (text, step) => element("button", { onclick: () => show(first + step) }, text);
  const [back, next] = [turn("Previous", -size), turn("Next", size)];
  if (all.length > size) listing.prepend(element("div", { className: "controls" }, search, count, back, next));

  function show(from) {
    first = from;
    const rows = shown.slice(first, first + size).map((row) =>
      element("tr", {},
        ...texts.map(({ labels, codes }) => element("td", {}, labels[codes[row]])),
        ...numbers.map((values) => element("td", { className: "number" }, rounded(values[row])))));
    listing.querySelector("tbody").replaceChildren(...rows);
    const range = `${rounded(first + 1)}–${rounded(first + rows.length)}`;
    count.value = rows.length ? `${range} of ${rounded(shown.length)}` : "No row matches";
    back.disabled = first === 0;
    next.disabled = first + size >= shown.length;
  }

  // Each part between commas must be in one of the row's labels.
  function filter() {
    shown = all;
    for (const part of search.value.toLowerCase().split(",").map((own) => own.trim()).filter(Boolean)) {
      const found = texts.map(({ labels }) => labels.map((label) => label.toLowerCase().includes(part)));
      shown = shown.filter((row) => texts.some(({ codes }, n) => found[n][codes[row]]));
    }
    show(0);
  }

  function keys(column) {
    if (column >= texts.length) return numbers[column - texts.length];
    const { labels, codes } = texts[column];
    const ranks = [];
    [...labels.keys()].sort((a, b) => collator.compare(labels[a], labels[b])).forEach((code, n) => (ranks[code] = n));
    return codes.map((code) => ranks[code]);
  }

  function sort(column) {
    const before = headings[column].ariaSort;
    const rising = before ? before === "descending" : column < texts.length;
    const own = keys(column);
    headings.forEach((heading) => (heading.ariaSort = null));
    headings[column].ariaSort = rising ? "ascending" : "descending";
    all.sort((a, b) => (own[a] === null) - (own[b] === null) || (rising ? own[a] - own[b] : own[b] - own[a]));
    filter();
  }

  search.oninput = filter;
  headings.forEach((heading, column) => {
    heading.onclick = () => sort(column);
    heading.replaceChildren(element("button", {}, heading.textContent)); // for the keyboard
  });
  show(0);
}

document.querySelectorAll(".listing").forEach(enliven);
