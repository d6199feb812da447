import type { Pdu } from './pdu.ts';

/** One request and the PDUs that answer it. The session numbers it and routes by its tag. */
export interface Task<T> {
  /** What it waits for, in words that follow "waiting for". */
  readonly awaited: string;
  readonly request: Pdu;
  /** Takes one PDU. Returns the result once there is one, and throws on a protocol error. */
  receive(pdu: Pdu, send: (pdu: Pdu) => void): { readonly result: T } | null;
}
