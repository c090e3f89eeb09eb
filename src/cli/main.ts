import { Command } from "commander";
import { serveCommand } from "./serve/command.ts";

const program = new Command("firstout").description("A durable priority queue over HTTP").addCommand(serveCommand());

try {
  await program.parseAsync();
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
}
