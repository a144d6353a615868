// The files of a drop, and those files as one zip, so that a folder travels in one request.
const MAX_FILES = 20_000;
const GZIP_HEAD_BYTES = 10, GZIP_TAIL_BYTES = 8;
const VERSION = 20, UTF8_NAMES = 0x800, DEFLATE = 8, FIRST_DATE = 0x21;

export const isJunk = (path) => /(^|\/)(\.|__MACOSX\/)/.test(path);

function checkCount(files) {
  if (files.length > MAX_FILES) throw new Error(`That is over ${MAX_FILES.toLocaleString("en")} files. Choose only the scan’s folder.`);
}

// Each is { path, file }. The browser forgets a drop once its handler waits, so the entries are taken first.
export async function droppedFiles(transfer) {
  const entries = [...transfer.items].map((item) => item.webkitGetAsEntry?.()).filter(Boolean);
  if (!entries.length) return pickedFiles(transfer);
  const files = [];
  for (const entry of entries) await collect(entry, files);
  return files;
}

export const pickedFiles = (input) => [...input.files].map((file) => ({ path: file.webkitRelativePath || file.name, file }));

async function collect(entry, files) {
  const path = entry.fullPath.slice(1);
  if (isJunk(path)) return;
  checkCount(files);
  if (entry.isFile) {
    files.push({ path, file: await new Promise((resolve, reject) => entry.file(resolve, reject)) });
    return;
  }
  const reader = entry.createReader(); // it gives a hundred at a time
  for (let batch; (batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject))).length;) {
    for (const child of batch) await collect(child, files);
  }
}

const u16 = (...values) => values.flatMap((value) => [value & 255, (value >>> 8) & 255]);
const u32 = (...values) => values.flatMap((value) => u16(value, value >>> 16));

// A gzip stream holds what a zip's entry needs: the deflated bytes, and after them their CRC.
export async function zipOf(files, onProgress) {
  checkCount(files);
  const parts = [], directory = [];
  let offset = 0;
  for (const [index, { path, file }] of files.entries()) {
    const gzip = await new Response(file.stream().pipeThrough(new CompressionStream("gzip"))).blob();
    const deflated = gzip.slice(GZIP_HEAD_BYTES, -GZIP_TAIL_BYTES);
    const crc = new Uint8Array(await gzip.slice(-GZIP_TAIL_BYTES, -4).arrayBuffer());
    const name = new TextEncoder().encode(path);
    const entry = [...u16(VERSION, UTF8_NAMES, DEFLATE, 0, FIRST_DATE), ...crc, ...u32(deflated.size, file.size), ...u16(name.length, 0)];
    const head = new Uint8Array([...u32(0x04034b50), ...entry, ...name]);
    directory.push(new Uint8Array([...u32(0x02014b50), ...u16(VERSION), ...entry, ...u16(0, 0, 0), ...u32(0, offset), ...name]));
    parts.push(head, deflated);
    offset += head.length + deflated.size;
    onProgress((index + 1) / files.length);
  }
  const listing = new Blob(directory);
  const end = [...u32(0x06054b50), ...u16(0, 0, files.length, files.length), ...u32(listing.size, offset), ...u16(0)];
  return new Blob([...parts, listing, new Uint8Array(end)]);
}
