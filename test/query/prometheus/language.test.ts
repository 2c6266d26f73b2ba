import { expect, test } from "vitest";
import { MemoryBackend } from "../../support/promql-memory.js";
import { runScript } from "../../support/promql-runner.js";

// Expected values follow from the PromQL documentation and the calendar.
const scripts = {
  "quoted names, and names that JavaScript objects reserve": String.raw`
    load 1m
      {"http.requests", "service.name"="café", __proto__="a", constructor="b"} 3
      offset{sum="1", by="2"} 4
    eval instant at 0 sum by ("service.name", __proto__) ({"http.requests", "service.name"="caf\xc3\xa9"})
      {"service.name"="café", __proto__="a"} 3
    eval instant at 0 count({"http.requests", toString="", 'service.name'=~'caf\u00e9'})
      {} 1
    eval instant at 1m sum by (sum) (offset{by="2"} offset 1m)
      {sum="1"} 4`,

  "a regular expression is anchored, and its dot matches a newline": String.raw`
    load 1m
      note{text="a\nb"} 1
      note{text="ab"} 2
      note{text="aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa!"} 3
    eval instant at 0 note{text=~"a.b"}
      note{text="a\nb"} 1
    eval instant at 0 note{text=~"a|b"}
    eval instant at 0 note{text=~"(a+)+"}
    eval instant at 0 note{text=~"(?i)AB"}
      note{text="ab"} 2`,

  "ranges and the lookback leave out their left edge": `
    load 1m
      up 1 2 stale _ 5
    eval range from 0 to 9m step 1m up
      up 1 2 _ _ 5 5 5 5 5 _
    eval range from 0 to 6m step 1m count_over_time(up[2m])
      {} 1 2 1 _ 1 1 _
    eval instant at 5m count_over_time(vector(1)[3m:1m])
      {} 3
    eval instant at 90s count_over_time(up[10s:1m])
    eval instant at 0 min_over_time(vector(time())[150s:1m])
      {} -120`,

  "a modifier binds to the nearest selector": `
    load 1m
      up 1 2 3 4
    eval instant at 2m up + up offset 1m * 10
      {} 23
    eval instant at 2m -up @ 0 ^ 2
      {} -1
    eval instant at 1m up offset -120
      up 4
    eval range from 1m to 3m step 1m up @ end() - up @ start() offset 1m
      {} 3 3 3`,

  "one series may take over from another": `
    load 10m
      old{job="a"} 1 _
      new{job="a"} _ 2
      owner{job="a", team="x"} 10 _
      owner{job="a", team="y"} _ 20
    eval range from 0 to 10m step 10m -{__name__=~"old|new"}
      {job="a"} -1 -2
    eval range from 0 to 10m step 10m {__name__=~"old|new"} * on (job) group_left (team) owner
      {job="a", team="x"} 10 _
      {job="a", team="y"} _ 40
    eval range from 0 to 10m step 10m label_replace(owner, "team", "", "team", ".*")
      owner{job="a"} 10 20`,

  "a dropped name stays readable until the query ends": `
    load 1m
      a_total{env="1"} 0+60x5
      b_total{env="1"} 0+120x5
    eval instant at 5m sum by (env) (rate({env="1"}[2m]))
      {env="1"} 3
    eval instant at 5m label_replace(rate({env="1"}[2m]), "__name__", "$1:rate", "__name__", "(.+)_total")
      a:rate{env="1"} 1
      b:rate{env="1"} 2
    eval instant at 5m rate(b_total[2m]) > rate(a_total[2m])
      {env="1"} 2
    eval instant at 5m last_over_time(abs(a_total)[2m:])
      {env="1"} 300
    eval instant at 5m rate({env="1"}[2m])
      expect fail msg: vector cannot contain metrics with the same labelset`,

  "bad label names and patterns fail": String.raw`
    eval instant at 0 count_values("a\xffb", up)
      expect fail msg: invalid label name "a\xffb"
    eval instant at 0 label_replace(up, "\xff", "", "a", "")
      expect fail regex: invalid destination label name
    eval instant at 0 label_replace(up, "a", "", "b", "(")
      expect fail msg: invalid regular expression in label_replace(): (
    eval instant at 0 label_join(up, "a", "", "")
      expect fail regex: invalid source label name`,

  "the calendar is in UTC": `
    eval instant at 0 day_of_year(vector(1735689599))
      {} 366
    eval instant at 0 days_in_month(vector(1706745600))
      {} 29
    eval instant at 0 year(vector(-1))
      {} 1969
    eval instant at 25h day_of_week()
      {} 5`,

  "a mean survives a sum that overflows": `
    load 1m
      huge{id="1"} 1.5e308 1.5e308 1.2e308
      huge{id="2"} 1.7e308
    eval instant at 0 avg(huge)
      {} 1.6e308
    eval instant at 2m avg_over_time(huge{id="1"}[3m])
      {id="1"} 1.4e308`,

  "doubtful input is annotated": `
    load 1m
      heat 1 2
      wait_bucket{le="soon"} 1
    eval instant at 1m increase(heat[1m1s]) * 0
      expect info regex: might not be a counter.*"heat"
      {} 0
    eval instant at 0 histogram_quantile(0.5, wait_bucket)
      expect warn regex: malformed value of "soon" for metric name "wait_bucket"
    eval instant at 0 histogram_count(heat) or heat
      heat 1`,
};

test.for(Object.entries(scripts))("%s", async ([, script]) => {
  const outcomes = await runScript(script, new MemoryBackend());
  expect(outcomes.length).toBeGreaterThan(0);
  expect(outcomes.filter(({ status }) => status !== "passed")).toEqual([]);
});

test("the runner reports every kind of wrong answer", async () => {
  const wrong = `
    load 1m
      up{id="1"} 1
      up{id="2"} 2
    eval instant at 0 sum(up)
      {} 3.001
    eval instant at 0 sum(up)
      {id="1"} 3
    eval instant at 0 sum(up)
    eval range from 0 to 1m step 1m sum(up)
      {} 3 _
    eval instant at 0 sort(up)
      expect ordered
      up{id="2"} 2
      up{id="1"} 1
    eval instant at 0 sum(up)
      expect warn
      {} 3
    eval_fail instant at 0 up`;
  const outcomes = await runScript(wrong, new MemoryBackend());
  expect(outcomes.map(({ status }) => status)).toEqual(new Array(7).fill("failed"));
});
