// Searches the passages that book/_ext/passages.py lists, and shows a hit on its own page.
(() => {
  const EXCERPT = 240;
  const WEIGHTS = { heading: 1.4, name: 1.2, text: 1, code: 0.4 };
  // A page whose title has the query comes first, then a definition of it, and then all the rest.
  const RANKS = { page: 3, definition: 2, definitionInOtherCase: 1, passage: 0 };
  const isNumber = (term) => /^\.?\d/.test(term);

  // A number may have its commas or not, and further digits, which may round up to it.
  function numberPattern(term) {
    const plain = term.replaceAll(",", "").replace(/^\./, "0.");
    const spelt = (number) => [...number].join(",?").replaceAll(".", "\\.");
    const places = plain.split(".")[1]?.length;
    if (!places) return `${spelt(plain)}(?!,?\\d)`;
    const below = (parseFloat(plain) - 10 ** -places).toFixed(Math.min(places, 20));
    return `(?:${spelt(plain)}|${spelt(below)}[5-9])\\d*`;
  }

  // A word may have another ending, and t1 also stands for t₁.
  function pattern(term) {
    if (isNumber(term)) return `(?<![\\d.]|\\d,)${numberPattern(term)}`;
    let root = new Stemmer().stemWord(term);
    while (!term.startsWith(root)) root = root.slice(0, -1);
    const withSubscripts = root.replace(/_?(\d)/g, (_, d) => `_?[${d}${"₀₁₂₃₄₅₆₇₈₉"[d]}]`);
    if (!/[a-z]/.test(term)) return withSubscripts;
    return `(?<![a-z])${withSubscripts}${term.length > 2 ? "[a-z]*" : "(?![a-z])"}`;
  }

  function termsOf(query) {
    const all = query.toLowerCase().match(/(?<![\p{L}\d])\.\d+|\d+(?:[.,]\d+)*|[\p{L}\p{N}_]+/gu);
    const telling = (all ?? []).filter((term) => !stopwords.includes(term));
    return telling.length ? telling : (all ?? []);
  }

  const finder = (terms) => new RegExp(terms.map(pattern).join("|"), "gi");
  const leading = (terms) => (terms.some(isNumber) ? terms.filter(isNumber) : terms);
  const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

  function mark(box, terms) {
    const walker = document.createTreeWalker(box, NodeFilter.SHOW_TEXT);
    const texts = [];
    while (walker.nextNode()) texts.push(walker.currentNode);
    for (const text of texts.filter((node) => !node.parentElement.closest(".math"))) {
      for (const hit of [...text.data.matchAll(finder(terms))].reverse()) {
        const range = new Range();
        range.setStart(text, hit.index);
        range.setEnd(text, hit.index + hit[0].length);
        range.surroundContents(element("span", { className: "highlighted" }));
      }
    }
  }

  // Each definition of the query, and the best passage of each section, best first. The page must
  // hold every word. But a number is enough by itself, since the book may have another name for it
  // than the reader has.
  function find(query, terms) {
    const finders = (some) => some.map((term) => new RegExp(pattern(term), "i"));
    const [all, required] = [finders(terms), finders(leading(terms))];
    const phrase = query.trim().toLowerCase();
    const best = new Map();
    for (const [page, passages] of Object.entries(PASSAGES)) {
      if (!required.every((term) => passages.some(({ text }) => term.test(text)))) continue;
      let title = passages[0]?.text;
      for (const { id, kind, text } of passages) {
        if (kind === "heading" && id !== passages[0].id) title = `${passages[0].text} › ${text}`;
        if (!required.some((term) => term.test(text))) continue;
        const count = (words) => all.filter((term) => term.test(words)).length;
        const isExact = text.toLowerCase().includes(phrase);
        if (kind === "name" && `.${id.toLowerCase()}`.endsWith(`.${phrase}`)) {
          const isAsTyped = `.${id}`.endsWith(`.${query.trim()}`);
          const rank = isAsTyped ? RANKS.definition : RANKS.definitionInOtherCase;
          const named = `${passages[0].text} › ${id}`;
          best.set(named, { page, id, title: named, kind, text, rank, score: 0, isComplete: true });
          continue;
        }
        const score = WEIGHTS[kind] * (count(text) + isExact / 3) + count(title) / all.length / 10;
        const isComplete = count(`${title} ${text}`) === all.length;
        const rank = id === passages[0].id && isExact ? RANKS.page : RANKS.passage;
        if (score > (best.get(title)?.score ?? 0)) {
          best.set(title, { page, id, title, kind, text, rank, score, isComplete });
        }
      }
    }
    const hits = [...best.values()].sort((a, b) => b.rank - a.rank || b.score - a.score);
    const complete = hits.filter((hit) => hit.isComplete);
    return complete.length && !terms.some(isNumber) ? complete : hits;
  }

  function excerpt(text, terms) {
    const first = text.search(finder(leading(terms)));
    const start = first > EXCERPT / 2 ? text.lastIndexOf(" ", first - EXCERPT / 2) + 1 : 0;
    const end = text.indexOf(" ", Math.max(first, start + EXCERPT));
    return (start ? "… " : "") + (end < 0 ? text.slice(start) : `${text.slice(start, end)} …`);
  }

  function listResults(query) {
    const terms = termsOf(query);
    const hits = find(query, terms);
    const list = element("ul", { className: "search" });
    for (const { page, id, title, kind, text } of hits) {
      const href = `${page}?${new URLSearchParams({ find: query })}#${id}`;
      const item = list.appendChild(element("li"));
      item.append(element("a", { href, textContent: title }));
      if (kind !== "heading") {
        item.append(element("p", { className: "context", textContent: excerpt(text, terms) }));
      }
      mark(item, terms);
    }
    const summary = hits.length
      ? `Found in ${hits.length} place${hits.length > 1 ? "s" : ""}.`
      : "Nothing in the book matches. Try fewer words, or fewer digits.";
    const status = element("p", { className: "search-summary", textContent: summary });
    document.getElementById("search-results").replaceChildren(status, list);
  }

  async function showHit(query) {
    const passage = document.getElementById(decodeURIComponent(location.hash.slice(1)));
    const terms = termsOf(query);
    if (!passage || !terms.length) return;
    for (let box = passage; box; box = box.parentElement) {
      if (box.tagName === "DETAILS") box.open = true;
    }
    // Formulas and fonts move all that is below them as they arrive.
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
    mark(passage, terms);
    const marks = [...passage.querySelectorAll(".highlighted")];
    const hit = marks.find((span) => finder(leading(terms)).test(span.textContent)) ?? passage;
    // A hit inside a formula has no text to mark, so its whole passage is marked.
    hit.classList.add("highlighted");
    // After Back or a reload, the browser returns to where the reader was.
    if (performance.getEntriesByType("navigation")[0]?.type !== "navigate") return;
    hit.scrollIntoView({ block: "center", inline: "center", behavior: "instant" });
  }

  Search.performSearch = listResults;
  const query = new URLSearchParams(location.search).get("find");
  if (query) addEventListener("load", () => showHit(query));
})();
