// What both clients do in a job that has ranks, is pre-empted, or cannot reach Cupel.
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { addressOf } from "../support/clients.js";
import { test } from "../support/fixtures.js";
import { projectRoot } from "../support/processes.js";
import { players, startListener } from "./players.js";

const settings = { wait: true, exit_timeout: 60, exit_timeout_ms: 60_000 };
const oneStep = [
  ["start_run", { id: "r" }],
  ["loop", 0, 1],
];

for (const [index, { language, isAvailable, play: playScript }] of players.entries()) {
  const { exit_timeout, exit_timeout_ms, wait } = settings;
  const usual = language === "Python" ? { wait, exit_timeout } : { wait, exit_timeout_ms };
  const play = (calls: unknown[], env: NodeJS.ProcessEnv) => playScript({ settings: usual, calls }, env);

  describe.skipIf(!isAvailable)(`the ${language} client`, () => {
    test("keeps what was queued at SIGTERM, marks the run, and still dies of it", async ({ cupel }) => {
      const program = play([...oneStep, ["sigterm"]], addressOf(cupel));
      await program.exited;
      expect(program.child.signalCode).toBe("SIGTERM");
      expect(await cupel.get("/api/v1/runs/r")).toMatchObject({
        state: "killed",
        reason: "The process was sent SIGTERM.",
        metrics: { loss: { count: 1 } },
      });
    });

    test.for([
      ["before", [["on_sigterm", 7], ...oneStep], 7],
      ["after", [...oneStep, ["on_sigterm", 0]], 0],
    ] as const)("leaves the ending to a handler that was set %s the run began", async ([, calls, code]) => {
      const listener = await startListener();
      const ended = await play([...calls, ["sigterm"], ["sleep", 60]], {
        CUPEL_URL: listener.url,
      }).finished();
      expect(ended).toMatchObject({ code, stdout: "own handler\n" });
      const names = new Set(listener.events().map(({ name }) => name));
      expect([...names]).toEqual(["session.start", "run.start", "loss", "run.kill", "session.end"]);
    });

    test("can be told to leave SIGTERM alone", async () => {
      const listener = await startListener();
      const program = play([...oneStep, ["sigterm"]], { CUPEL_URL: listener.url, CUPEL_HANDLE_SIGTERM: "0" });
      await program.exited;
      expect(program.child.signalCode).toBe("SIGTERM");
      expect(listener.events().map(({ name }) => name)).not.toContain("run.kill");
    });

    test("fails a run whose process exits with a status", async ({ cupel }) => {
      expect(await play([...oneStep, ["exit", 3]], addressOf(cupel)).exited).toBe(3);
      expect(await cupel.get("/api/v1/runs/r")).toMatchObject({
        state: "failed",
        reason: "The process ended with code 3.",
      });
    });

    test("makes one run of a job, which a rank's failure fails, and another of the next job", async ({
      cupel,
    }) => {
      const rank = (SLURM_PROCID: string, SLURM_JOB_ID: string, ...calls: unknown[]) =>
        play([["start_run", {}], ...calls], {
          ...addressOf(cupel),
          SLURM_NTASKS: "2",
          SLURM_PROCID,
          SLURM_JOB_ID,
        }).exited;
      const share = (sum: number) => ["run.log_chunks", "step", [{ metrics: { "n:sum": sum } }], { step: 0 }];
      // The first rank is so slow to start that the second has failed by then.
      await rank("1", "7", ["run.log", { loss: 3 }], share(10), ["crash", "NCCL error"]);
      await Promise.all([rank("0", "7", ["run.log", { loss: 1 }], share(5)), rank("0", "8")]);

      const { runs } = await cupel.get("/api/v1/runs");
      expect(runs.map(({ state }) => state).sort()).toEqual(["failed", "finished"]);
      expect(runs.find(({ state }) => state === "failed")).toMatchObject({
        reason: "NCCL error",
        metrics: { "step_n:sum": { last: 15 } },
      });
      const { rows } = await cupel.query({ name: "loss", aggregations: ["last"], group_by: ["rank"] });
      expect(rows.map(({ group, last }) => [group.rank, last])).toEqual([
        ["0", 1],
        ["1", 3],
      ]);
    });

    test("stores text, tables and files with the run", async ({ cupel, folder }) => {
      const large = Buffer.alloc(5_000_000, "weights");
      mkdirSync(join(folder, "model/deep"), { recursive: true });
      writeFileSync(join(folder, "model/deep/w 1.bin"), large);
      writeFileSync(join(folder, "model/empty"), "");
      const calls = [
        ...oneStep,
        ["log_as", "table", "eval/rows", [{ q: 'a,"b"' }, { q: "é", score: 1 }]],
        ["run.log", { sample: "long ".repeat(1000) }],
        ["run.log_artifact", join(folder, "model")],
        ["run.log_artifact", join(folder, "absent")],
        ["log_as", "text", "../up", "lost"],
      ];
      const { stderr } = await play(calls, addressOf(cupel)).finished();
      expect(stderr.trim().split("\n")).toEqual([
        expect.stringContaining("absent is not a file"),
        expect.stringContaining('"../up/step-00000003.txt" has an empty part'),
      ]);
      const read = async (path: string) =>
        (await fetch(`${cupel.url}/api/v1/runs/r/artifacts/${path}`, { headers: cupel.headers })).text();
      expect((await cupel.get("/api/v1/runs/r/artifacts")).artifacts).toHaveLength(4);
      expect(await read("eval/rows/step-00000001.csv")).toBe('q,score\n"a,""b""",\né,1\n');
      expect(await read("sample/step-00000002.txt")).toBe("long ".repeat(1000));
      expect((await read("model/deep/w%201.bin")) === large.toString()).toBe(true);
    });

    test("spools without being asked, and either client sends it only where it was going", async ({
      folder,
    }) => {
      const answers = Array<number>(100).fill(503);
      const listener = await startListener(answers);
      const env = { CUPEL_URL: listener.url, CUPEL_SPOOL_DIR: "", XDG_STATE_HOME: folder, CUPEL_TENANT: "a" };
      const { stderr } = await play([...oneStep, ["log_as", "text", "note", "kept"]], env).finished();
      const [spool] = readdirSync(join(folder, "cupel/spool")).map((name) =>
        join(folder, "cupel/spool", name),
      );
      expect(stderr).toContain(spool);

      answers.length = listener.requests.length = 0;
      const other = players.at(index - 1)!;
      const send = other.isAvailable ? other.play : playScript;
      await send({}, { ...env, CUPEL_TENANT: "b" }).exited;
      expect(listener.requests).toEqual([]);
      expect(await send({}, env).exited).toBe(0);
      expect(readdirSync(spool)).toEqual([]);
      const bodies = listener.requests.map(({ body }) => body);
      expect(bodies).toContain("kept");
      expect(bodies.join()).toMatch(/"loss".*"run.finish"/);
    });

    test("records its command, commit, versions and host, except what is omitted", async ({ cupel }) => {
      const environmentWith = async (CUPEL_OMIT: string) => {
        const id = `without ${CUPEL_OMIT}`;
        await play([["start_run", { id }]], { ...addressOf(cupel), CUPEL_OMIT }).exited;
        return (await cupel.get(`/api/v1/runs/${encodeURIComponent(id)}`)).environment;
      };
      const [all, some] = await Promise.all(["gpu", "git, packages,host"].map(environmentWith));
      const [name, version] =
        language === "Python"
          ? /(numpy)==(.*)/
              .exec(readFileSync(join(projectRoot, "test/requirements/runs.txt"), "utf8"))!
              .slice(1)
          : ["kafkajs", "2.2.4"];
      expect(all).toMatchObject({
        command: expect.stringContaining("client/play."),
        git_commit: execFileSync("git", ["rev-parse", "HEAD"], { encoding: "utf8" }).trim(),
        host: hostname(),
        [`packages.${name}`]: version,
      });
      expect(Object.keys(some).sort()).toEqual([
        "command",
        "directory",
        language === "Python" ? "python" : "node",
      ]);
    });
  });
}
