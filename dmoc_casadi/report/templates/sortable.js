// Sorts and filters the table before it. Only the rows in view stay in the document.
(() => {
  const root = document.currentScript.parentElement;
  const table = root.querySelector("table");
  const [search, status, more] = ["input", "output", ".more"].map((s) => root.querySelector(s));
  const headers = [...table.tHead.rows[0].cells];
  const original = [...table.tBodies];
  const step = Number(root.dataset.rows);
  const collator = new Intl.Collator(undefined, { numeric: true });
  let rows = original;
  let limit = step;

  function show() {
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    const found = rows.filter((row) => words.every((word) => textOf(row).includes(word)));
    const visible = found.slice(0, limit);
    for (const row of visible) row.hidden = false;
    table.replaceChildren(table.tHead, ...visible);
    const [some, all] = [visible, found].map((list) => list.length.toLocaleString("en"));
    status.value = `${some} of ${all} shown`;
    more.hidden = visible.length === found.length;
  }

  function textOf(row) {
    row.text ??= [...row.querySelectorAll("th, td")].map((cell) => cell.textContent).join(" ");
    return row.text.toLowerCase();
  }

  // Numbers come before text, and empty cells last, in either direction.
  function keyOf(row, column) {
    const cell = row.rows[0].cells[column];
    if (cell.dataset.number) return { row, kind: 0, value: Number(cell.dataset.number) };
    return { row, kind: cell.textContent ? 1 : 2, value: cell.textContent };
  }

  function sorted(column, sign) {
    const compare = (a, b) => (a.kind ? collator.compare(a.value, b.value) : a.value - b.value);
    const keys = original.map((row) => keyOf(row, column));
    return keys.sort((a, b) => a.kind - b.kind || sign * compare(a, b)).map((key) => key.row);
  }

  headers.forEach((header, column) => {
    header.addEventListener("click", () => {
      const next = { ascending: "descending", descending: "none" };
      const order = next[header.getAttribute("aria-sort")] ?? "ascending";
      for (const other of headers) other.removeAttribute("aria-sort");
      header.setAttribute("aria-sort", order);
      rows = order === "none" ? original : sorted(column, order === "ascending" ? 1 : -1);
      show();
    });
  });
  search.addEventListener("input", show);
  more.addEventListener("click", () => {
    limit *= 2;
    show();
  });
  show();
})();
