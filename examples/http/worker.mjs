// A worker for Node 18 or later, with no packages:  node worker.mjs "$(simselect create study.json)"
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";

const study = `${process.env.SIMSELECT_URL ?? "http://127.0.0.1:8000"}/v1/studies/${process.argv[2]}`;
const worker = `node-${randomUUID()}`;

// The cost of ordering and holding stock, at a random demand. The service's seeds are well spread, so one serves as a draw.
function simulate({ size }, seed) {
  return { cost: (700 + (200 * seed) / 2 ** 31) / size + size / 2 };
}

async function post(observations) {
  const request = {
    method: "POST",
    headers: {
      "Content-Type": "application/json",
      Authorization: `Bearer ${process.env.SIMSELECT_TOKEN ?? ""}`,
      "Idempotency-Key": randomUUID(),
    },
    body: JSON.stringify({ worker, observations, max_tasks: 4 }),
  };
  for (let tries = 0; tries < 60; tries++) {
    const response = await fetch(`${study}/observations`, request).catch(() => null);
    if (response?.ok) return response.json();
    if (response && response.status < 500 && response.status !== 429) throw new Error(await response.text());
    await sleep(1000 * (Number(response?.headers.get("Retry-After")) || 1));
  }
  throw new Error("the service cannot be reached");
}

let reply = await post([]);
while (reply.status !== "finished") {
  if (reply.next.length === 0) await sleep(1000 * reply.retry_after);
  reply = await post(
    reply.next.map(({ design, replication, params, seed }) => ({ design, replication, values: simulate(params, seed) })),
  );
}
console.log(reply.best.design);
