// Speaking to the server. The views' arrays come from it a screenful at a time.
const GONE = "The app's server does not answer. Runs go on without it, and nothing is lost: start mag3d app again, and open the address that it prints.";

async function fetched(path, body) {
  const post = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(path, post).catch(() => undefined);
  if (!response || response.status === 401) throw Object.assign(new Error(GONE), { status: 0 });
  if (!response.ok) throw Object.assign(new Error(await response.text()), { status: response.status });
  return response;
}

const address = (path, query) => `${path}?${new URLSearchParams(query)}`;
const ask = async (path, query = {}) => (await fetched(address(`/api/${path}`, query))).json();
const send = async (path, body) => (await fetched(`/api/${path}`, body)).json();
const numbers = async (path, body) => new Float32Array(await (await fetched(`/api/${path}`, body)).arrayBuffer());

const blockMeans = (array, spans) => numbers("means", { ...array, spans });
const columnsOf = (array, pairs) => numbers("columns", { ...array, pairs });

async function rasterOf(map, east, north, most) {
  const [values, size] = [await numbers("raster", { ...map.source, east, north, most }), east.length * north.length];
  const offsets = values.subarray(map.layers.length * size);
  const stations = Array.from({ length: offsets.length / 2 }, (_, n) => [east[0] + offsets[2 * n], north[0] + offsets[2 * n + 1]]);
  return { layers: map.layers.map((_, n) => values.subarray(n * size, (n + 1) * size)), stations };
}

// Gives the file's name in the app's folder. `tell` is given the progress in words.
function upload(file, tell) {
  return new Promise((resolve, reject) => {
    if (file.size > about.largestUpload) return reject(new Error(`${file.name} is too large to upload; copy it into the app's folder, and pick it there.`));
    const request = new XMLHttpRequest();
    request.upload.onprogress = ({ loaded, total }) => tell(`Copying ${file.name}: ${Math.round((100 * loaded) / total)}%`);
    request.onload = () => (request.status === 200 ? resolve(JSON.parse(request.responseText).path) : reject(new Error(request.responseText)));
    request.onerror = () => reject(new Error(`${file.name} could not be copied. ${GONE}`));
    request.open("PUT", address("/api/upload", { path: file.name }));
    request.send(file);
  });
}

async function uploadAll(files, tell) {
  const names = [];
  try {
    for (const file of files) names.push(await upload(file, tell));
  } finally {
    tell("");
  }
  await listContents();
  return names;
}

async function listContents() {
  const contents = await ask("contents");
  document.getElementById("files").replaceChildren(...contents.files.map((value) => make("option", { value })));
  return contents;
}
