// The page works without this file. It saves a click, and keeps the progress and the brief's height up to date.
for (const form of document.querySelectorAll(".drop")) {
  const input = form.querySelector("input");
  input.addEventListener("change", () => form.requestSubmit());
  form.addEventListener("dragover", (event) => { event.preventDefault(); form.classList.add("over"); });
  form.addEventListener("dragleave", () => form.classList.remove("over"));
  form.addEventListener("drop", (event) => {
    event.preventDefault();
    input.files = event.dataTransfer.files;
    form.requestSubmit();
  });
}

const mark = document.querySelector("mark");
if (mark) mark.closest(".scroll").scrollTop = mark.closest("tr").offsetTop - 100;

const progress = document.querySelector("#progress");
if (progress) {
  let shown = "";
  const timer = setInterval(async () => {
    const response = await fetch(progress.dataset.source).catch(() => null);
    if (!response) return;
    if (response.status !== 200) {
      clearInterval(timer);
      location.reload();
    } else {
      const text = await response.text();
      if (text !== shown) progress.innerHTML = shown = text;
    }
  }, 1000);
}

for (const frame of document.querySelectorAll("iframe")) {
  const follow = () => {
    const page = frame.contentDocument.documentElement;
    new ResizeObserver(() => { frame.style.height = `${page.offsetHeight + 4}px`; }).observe(page);
  };
  frame.addEventListener("load", follow);
  if (frame.contentDocument.querySelector("h1")) follow();
}
