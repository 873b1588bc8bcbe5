{
  const box = document.currentScript.previousElementSibling;
  const [heading, ...rows] = box.querySelector("table").rows;
  for (const cell of heading.cells) {
    const numeric = cell.classList.contains("number");
    const value = (row) => {
      const text = row.cells[cell.cellIndex].textContent;
      return numeric ? parseFloat(text.replaceAll(",", "").replace("inf", "Infinity")) || 0 : text;
    };
    cell.firstElementChild.onclick = () => {
      const way = cell.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of heading.cells) other.removeAttribute("aria-sort");
      cell.setAttribute("aria-sort", way > 0 ? "ascending" : "descending");
      rows.sort((a, b) => way * (numeric ? value(a) - value(b) : value(a).localeCompare(value(b))));
      heading.parentNode.append(...rows);
    };
  }
  box.previousElementSibling.querySelector("input").oninput = (event) => {
    const wanted = event.target.value.toLowerCase();
    for (const row of rows) row.hidden = !row.textContent.toLowerCase().includes(wanted);
  };
}
