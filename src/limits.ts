/** Bounds on what a peer or a file can make us do. Each is far above real use; docs/limits.md lists them. */
export const LIMITS = {
  /** The data segment of one iSCSI PDU, which we declare as MaxRecvDataSegmentLength. */
  pduDataBytes: 262_144,
  /** PERSISTENT RESERVE IN has a 16-bit allocation length. */
  replyBytes: 65_535,
  parameterListBytes: 65_536,
  loginTextBytes: 65_536,
  discoveryTextBytes: 4_194_304,
  loginRounds: 32,
  redirects: 8,
  devices: 16_384,
  fileBytes: 4_194_304,
  /** The file of `check --same-as`, which has a few thousand characters for each disk. */
  savedStatusBytes: 134_217_728,
  /** Blank lines and comments do not count. */
  fileLines: 131_072,
  wordCharacters: 8192,
  flags: 16_384,
  /** Each line can name a whole list of them. */
  batchDevices: 262_144,
  /** The replies and blocks of sense data in one input of `decode`. */
  pasteItems: 16_384,
  hosts: 1024,
  hostOutputBytes: 4_194_304,
  allHostsOutputBytes: 268_435_456,
  /** What ansible-inventory prints, which has every variable of every host. */
  inventoryBytes: 67_108_864,
  unitAttentions: 16,
  busyRetries: 5,
  abortedReadRetries: 5,
  snapshotAttempts: 8,
  seconds: 86_400,
} as const;
