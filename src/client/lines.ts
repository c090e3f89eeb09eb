import type { Call, Transport } from "./transport.ts";

/** The lines of a streamed reply, as they arrive, without the empty ones. Leaving the loop closes the connection. */
export async function* lines(transport: Transport, call: Call): AsyncGenerator<string> {
  const body = await transport.send(call, (response) => response.body as ReadableStream<Uint8Array>);
  const reader = body.getReader();
  const decoder = new TextDecoder();
  let partial = "";
  try {
    for (let read = await reader.read(); !read.done; read = await reader.read()) {
      const [first, ...others] = decoder.decode(read.value, { stream: true }).split("\n");
      const whole = [partial + first, ...others];
      partial = whole.pop() as string;
      yield* whole.filter(Boolean);
    }
    if (partial) throw new Error("the reply was cut off");
  } catch (error) {
    call.signal?.throwIfAborted();
    throw transport.noAnswer(error);
  } finally {
    reader.cancel().catch(() => {});
  }
}
