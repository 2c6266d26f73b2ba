import { quote } from "../../schemas/common/errors.js";
import { identifier, list, sql, type Sql } from "./sql.js";
import { selectRows, type Store } from "./store.js";

/** The servers that each hold a replica of every table. All that it reads is known to the one server that it asks. */
export class Cluster {
  readonly clause: Sql;

  constructor(
    private readonly store: Store,
    private readonly name: string,
  ) {
    this.clause = sql`ON CLUSTER ${identifier(name)}`;
  }

  /** Leaves a statement in the cluster's queue and waits for nobody. A server that is down runs it when it returns. */
  enqueue(statement: Sql): Promise<void> {
    return this.store.execute(statement, { settings: { distributed_ddl_task_timeout: 0 } });
  }

  /** The number of its servers, whether they are up or not. */
  async size(): Promise<number> {
    // ON CLUSTER takes macros, as in "{cluster}".
    const parts = this.name
      .split(/\{(\w+)\}/)
      .map((part, index) => (index % 2 === 1 ? sql`getMacro(${part})` : part));
    const query = sql`SELECT 1 FROM system.clusters WHERE cluster = concat(${list(parts)}, '')`;
    const servers = await selectRows(this.store, query);
    if (servers.length > 0) return servers.length;
    throw new Error(`ClickHouse knows no cluster ${quote(this.name)}. Check --clickhouse-cluster.`);
  }

  async tablesWithFewerReplicasThan(servers: number): Promise<string[]> {
    const rows = await selectRows<{ table: string }>(
      this.store,
      sql`SELECT table FROM system.replicas WHERE database = ${this.store.database} AND total_replicas < ${servers}`,
    );
    return rows.map(({ table }) => table);
  }

  /** A table that is dropped while one replica is away lives on in it, rows and tokens included. */
  async requireAllReplicas(): Promise<void> {
    const [lacking] = await selectRows<{ active_replicas: number; total_replicas: number }>(
      this.store,
      sql`SELECT active_replicas, total_replicas FROM system.replicas
          WHERE database = ${this.store.database} AND active_replicas < total_replicas LIMIT 1`,
    );
    if (lacking === undefined) return;
    throw new Error(
      `Only ${lacking.active_replicas} of the ${lacking.total_replicas} replicas are up, and all are needed. ` +
        "Start the others, or remove one that is gone for good with SYSTEM DROP REPLICA.",
    );
  }
}
