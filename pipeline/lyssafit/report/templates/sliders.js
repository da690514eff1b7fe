for (const box of document.querySelectorAll(".sliders")) {
  const {coverages, intervals, rows} = JSON.parse(box.dataset.choices);
  const [coverage, interval] = box.querySelectorAll("input");
  const show = () => {
    const row = rows[interval.valueAsNumber * coverages.length + coverage.valueAsNumber];
    for (const [slider, labels] of [[coverage, coverages], [interval, intervals]]) {
      slider.setAttribute("aria-valuetext", labels[slider.value]);
      slider.nextElementSibling.textContent = labels[slider.value];
    }
    for (const output of box.querySelectorAll("output[data-name]")) {
      const {value, text, places} = row[output.dataset.name];
      output.textContent = text;
      output.dataset.value = value;
      places.forEach((place, index) => output.previousElementSibling.style.setProperty("--at" + index, place + "%"));
    }
    box.querySelector(".controlled").textContent = row.controlled;
  };
  box.addEventListener("input", show);
  show();
}
