/** Why a call to a user's URL failed, in words for that user. */
export function callFailure(error: unknown, timeoutMs: number): string {
  if (!(error instanceof Error)) return "The call failed.";
  if (error.name === "TimeoutError") return `No answer within ${timeoutMs / 1000} s.`;
  // The runtime hides the cause of a failed connection behind a reference.
  return error.message.startsWith("internal error") ? "The connection failed." : error.message.slice(0, 500);
}
