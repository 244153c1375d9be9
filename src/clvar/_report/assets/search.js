// The search box, which takes no heed of case, accents or the order of words.

const MOST_MATCHES = 100;

const folded = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
const foldedNames = names.map(folded);

/** The exact name first, then those that start with the text, then the others. */
function matching(text) {
  const query = folded(text).trim();
  const words = query.split(/\s+/);
  const closeness = (series) =>
    (names[series] === text) + (foldedNames[series] === query) + foldedNames[series].startsWith(query);
  return [...names.keys()]
    .filter((series) => words.every((word) => foldedNames[series].includes(word)))
    .sort((a, b) => closeness(b) - closeness(a));
}

function startSearch() {
  const [box, list] = [byId("search"), byId("matches")];
  let [matches, active] = [[], 0];

  function setOpen(isOpen) {
    list.hidden = !isOpen;
    box.setAttribute("aria-expanded", isOpen);
  }

  function activate(place) {
    if (!matches.length) return;
    list.children[active]?.setAttribute("aria-selected", false);
    active = (place + matches.length) % matches.length;
    const option = list.children[active];
    option.setAttribute("aria-selected", true);
    box.setAttribute("aria-activedescendant", option.id);
    option.scrollIntoView({ block: "nearest" });
  }

  function choose(series) {
    box.value = "";
    setOpen(false);
    if (isTouch) box.blur(); // or the keyboard would hide the chart
    goTo(series);
  }

  function suggest() {
    const all = matching(box.value);
    [matches, active] = [all.slice(0, MOST_MATCHES), 0];
    list.replaceChildren(
      ...matches.map((series) => {
        const option = element("li", { id: `match-${series}`, onclick: () => choose(series) });
        option.setAttribute("role", "option");
        option.append(element("bdi", {}, names[series]), " ", badge(series));
        return option;
      }),
    );
    const more = all.length - matches.length;
    if (more || !all.length) {
      list.append(element("li", { className: "note" }, more ? `and ${count(more)} more` : "No series has such a name."));
    }
    setOpen(true);
    activate(0);
  }

  box.placeholder = `Search ${count(names.length)} series by name`;
  box.oninput = box.onclick = suggest;
  box.onblur = () => setOpen(false);
  list.onmousedown = (event) => event.preventDefault(); // which would close the list
  box.onkeydown = (event) => {
    const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.isComposing) return;
    if (move) {
      event.preventDefault();
      if (list.hidden) suggest();
      else activate(active + move);
    } else if (event.key === "Enter" && !list.hidden && matches.length) choose(matches[active]);
    else if (event.key === "Escape") setOpen(false);
  };
}

startSearch();
