for (const box of document.querySelectorAll(".budgets")) {
  const {stops, spots} = JSON.parse(box.dataset.choices);
  const slider = box.querySelector("input");
  const fill = (parent, texts) => texts.forEach((text, index) => { parent.children[index].textContent = text; });
  const show = () => {
    const [label, figures, rows, shades, first] = stops[slider.value];
    slider.setAttribute("aria-valuetext", label);
    slider.nextElementSibling.textContent = label;
    box.querySelectorAll(".figures div").forEach((figure, index) => fill(figure, figures[index]));
    box.querySelectorAll("tbody tr").forEach((row, index) => fill(row, rows[index]));
    box.querySelectorAll("path").forEach((path, index) => path.setAttribute("class", "shade" + shades[index]));
    box.querySelectorAll("text").forEach((number, index) => {
      const [x, y] = spots[first[index]] || [];
      number.setAttribute("x", x === undefined ? -99 : x);
      number.setAttribute("y", y === undefined ? -99 : y);
    });
  };
  slider.addEventListener("input", show);
  show();
}
