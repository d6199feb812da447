/** The library. This list is the whole of it, and docs/library.md is its manual. */
export type { Client } from './client/api.ts';
export { connect } from './client/connect.ts';
export type * from './client/options.ts';
export type { ErrorCode, Warning } from './errors.ts';
export type { DeviceDocument, Document } from './output/document.ts';
export type { ErrorField, PathField, RegistrationField, ReservationField } from './output/fields.ts';
export type { WatchDocument } from './output/watch-document.ts';
