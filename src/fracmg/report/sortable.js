// Sorts and filters a table from all its rows, and puts only a page of them into the document.
for (const box of document.querySelectorAll(".sortable")) {
  const rows = JSON.parse(box.dataset.rows), page = Number(box.dataset.page);
  const headings = [...box.querySelectorAll("th button")];
  const [input, count, more, body] = ["input", "output", ".more", "tbody"].map(name => box.querySelector(name));
  const relations = {
    "=": (a, b) => a === b || Number(a) === Number(b),
    "<": (a, b) => Number(a) < Number(b),
    ">": (a, b) => Number(a) > Number(b),
    "<=": (a, b) => Number(a) <= Number(b),
    ">=": (a, b) => Number(a) >= Number(b),
  };
  let shown = page;

  function test(word) {
    const [, name, relation, value] = word.match(/^(.+?)(<=|>=|[<>=])(.*)$/) ?? [];
    const k = headings.findIndex(h => [h.name, h.textContent].some(text => text.toLowerCase() === name));
    if (k < 0) return row => row.some(cell => cell.toLowerCase().includes(word));
    return row => !value || relations[relation](row[k].toLowerCase(), value);
  }

  function draw() {
    const words = input.value.toLowerCase().replace(/\s*([<>=]+)\s*/g, "$1").split(/\s+/);
    const tests = words.filter(Boolean).map(test);
    const found = rows.filter(row => tests.every(passes => passes(row)));
    body.replaceChildren();
    for (const row of found.slice(0, shown)) {
      const line = body.insertRow();
      for (const text of row) {
        const alarm = text === "failed" || text === "unconverged";
        Object.assign(line.insertCell(), {textContent: text, className: alarm ? "alarm" : ""});
      }
    }
    count.value = `${found.length} of ${rows.length} cases`;
    more.hidden = found.length <= shown;
  }

  headings.forEach((heading, k) => heading.onclick = () => {
    const sign = heading.parentNode.ariaSort === "ascending" ? -1 : 1;
    for (const other of headings) other.parentNode.ariaSort = null;
    heading.parentNode.ariaSort = sign > 0 ? "ascending" : "descending";
    // Cells without a number go last, either way.
    rows.sort((a, b) => isNaN(a[k]) - isNaN(b[k]) || sign * (isNaN(a[k]) ? a[k].localeCompare(b[k]) : a[k] - b[k]));
    draw();
  });
  input.oninput = () => { shown = page; draw(); };
  more.onclick = () => { shown += 5 * page; draw(); };
  draw();
}
