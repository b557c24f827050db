// What the page shows is in its address: `#run=ID`, `#run=ID&compare=ID`, or the latest run.

export function readAddress() {
  const parts = new URLSearchParams(location.hash.slice(1));
  return { run: parts.get("run") || null, compare: parts.get("compare") || null };
}

export const addressOf = (run, compare) =>
  `#${new URLSearchParams({ run, ...(compare && { compare }) })}`;
