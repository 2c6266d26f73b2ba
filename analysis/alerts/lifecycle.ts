import { microsOf } from "../../schemas/alerts/conditions.js";
import type { Rule } from "../../schemas/alerts/rules.js";
import type { Alert } from "../../schemas/alerts/alerts.js";
import { toWireNumber } from "../../schemas/common/json.js";
import { formatTime, readTime, type Micros } from "../../schemas/common/time.js";
import type { Detector } from "./detector.js";

/** What a rule knows of one combination of its `group_by` tags. */
export class Group {
  /** The event time before which every deadline has been dealt with. */
  clock: Micros = -Infinity;
  /** The latest sample's time, and when it came. */
  newest: Micros = -Infinity;
  newestArrival: Micros = -Infinity;
  /** What `newest` was when a late sample last raised an alert. */
  raisedLateAt: Micros = NaN;
  alert?: Alert;
  /** When the pending alert fires, unless it resolves first. */
  firesAt: Micros = Infinity;
  /** Set once the rule has let go of it, to make room. */
  isDropped = false;

  constructor(
    readonly tags: Record<string, string>,
    readonly detector: Detector,
  ) {}
}

export interface AlertSink {
  ruleId: string;
  /** Makes an id of text that tells one alert of the rule from another. */
  idOf(identity: string): string;
  onTransition(alert: Alert, before: Alert | undefined): void;
}

/** Moves each group's alert from pending through firing to resolved. */
export class Lifecycle {
  /** The groups that have an alert. */
  readonly open = new Set<Group>();
  readonly holdFor: Micros;

  constructor(
    public rule: Rule,
    private readonly summary: string,
    private readonly sink: AlertSink,
  ) {
    this.holdFor = microsOf(rule.for);
  }

  /** `serial` tells apart alerts that begin at one instant. */
  begin(group: Group, time: Micros, value: number | null, serial = 0): void {
    const firesAtOnce = this.holdFor === 0;
    group.firesAt = firesAtOnce ? Infinity : time + this.holdFor;
    this.open.add(group);
    this.#move(group, {
      id: this.sink.idOf(JSON.stringify([group.tags, time, serial])),
      rule: this.sink.ruleId,
      group: group.tags,
      state: firesAtOnce ? "firing" : "pending",
      severity: this.rule.severity,
      value: value === null ? null : toWireNumber(value),
      summary: this.summary,
      started_at: formatTime(time),
      fired_at: firesAtOnce ? formatTime(time) : null,
      resolved_at: null,
    });
  }

  fireIfDue(group: Group, time: Micros): void {
    if (group.firesAt > time) return;
    this.#move(group, { ...group.alert!, state: "firing", fired_at: formatTime(group.firesAt) });
    group.firesAt = Infinity;
  }

  resolve(group: Group, time: Micros): void {
    const alert = group.alert!;
    const end = Math.max(time, readTime(alert.fired_at ?? alert.started_at)!);
    this.#move(group, { ...alert, state: "resolved", resolved_at: formatTime(end) });
    group.alert = undefined;
    group.firesAt = Infinity;
    this.open.delete(group);
  }

  /** Takes up an alert that an earlier run left open. */
  restore(group: Group, alert: Alert): void {
    group.alert = alert;
    group.firesAt = alert.state === "pending" ? readTime(alert.started_at)! + this.holdFor : Infinity;
    this.open.add(group);
  }

  #move(group: Group, alert: Alert): void {
    const before = group.alert;
    group.alert = alert;
    this.sink.onTransition(alert, before);
  }
}
