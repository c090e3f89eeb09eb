import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { createInterface } from "node:readline";
import { type Loops, type Run, runLoops, type Timed, times } from "../measure.ts";
import { check, type Job, jobSource, type System } from "../workload.ts";
import { LOOPBACK, startListener } from "./process.ts";

/** One connection. A batch is a pipeline of commands, which is all the batching that the protocol has. */
class Connection {
  private readonly socket: Socket;
  private readonly lines: AsyncIterator<string>;

  constructor(socket: Socket) {
    this.socket = socket;
    this.lines = createInterface({ input: socket, crlfDelay: Number.POSITIVE_INFINITY })[Symbol.asyncIterator]();
  }

  static async open(port: number, tube: string): Promise<Connection> {
    const socket = connect({ port, host: LOOPBACK, noDelay: true });
    await once(socket, "connect");
    const connection = new Connection(socket);
    await connection.send([`use ${tube}`], "USING");
    await connection.send([`watch ${tube}`], "WATCHING");
    return connection;
  }

  /** Returns the word after the status of each reply, which is a job's id where there is one. */
  async send(commands: string[], status: string): Promise<string[]> {
    this.socket.write(`${commands.join("\r\n")}\r\n`);
    const ids: string[] = [];
    for (const _ of commands) {
      const [word, id] = (await this.lines.next()).value.split(" ");
      check(word === status, `beanstalkd said ${status}, not ${word}`);
      if (word === "RESERVED") JSON.parse((await this.lines.next()).value);
      ids.push(id);
    }
    return ids;
  }

  put(jobs: Job[]): Promise<string[]> {
    const command = ({ body, priority }: Job): string => `put ${priority} 0 600 ${body.length + 2}\r\n"${body}"`;
    return this.send(jobs.map(command), "INSERTED");
  }

  close(): void {
    this.socket.destroy();
  }
}

/** beanstalkd with a write-ahead log that is synced at every write. */
export async function startBeanstalkd(): Promise<System> {
  const { port, stop } = await startListener("beanstalkd", (port, dir) => [
    `-l${LOOPBACK}`,
    `-p${port}`,
    `-b${dir}`,
    "-f0",
  ]);

  async function onFreshTube(
    loops: Loops,
    turn: (connection: Connection, timed: Timed) => Promise<unknown>,
  ): Promise<Run> {
    const tube = `t${crypto.randomUUID()}`;
    const connections = await Promise.all(times(loops.clients, () => Connection.open(port, tube)));
    const run = await runLoops(loops, (timed, client) => turn(connections[client] as Connection, timed));
    for (const connection of connections) connection.close();
    return run;
  }

  const nextJob = jobSource();
  return {
    name: "beanstalkd",
    stop,
    cycle({ batch, clients, bodyBytes }, seconds) {
      const source = jobSource(bodyBytes);
      const reserves = times(batch, () => "reserve");
      return onFreshTube({ clients, seconds, perTurn: batch }, async (connection, timed) => {
        await timed(() => connection.put(times(batch, source)));
        const deletes = (await timed(() => connection.send(reserves, "RESERVED"))).map((id) => `delete ${id}`);
        await timed(() => connection.send(deletes, "DELETED"));
      });
    },
    pushSingly: (clients, seconds) =>
      onFreshTube({ clients, seconds, perTurn: 1 }, (connection, timed) => timed(() => connection.put([nextJob()]))),
  };
}
