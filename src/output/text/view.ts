import type { DeviceDocument } from '../document.ts';

export interface Style {
  readonly strong: (text: string) => string;
  readonly warning: (text: string) => string;
  readonly error: (text: string) => string;
}

/** Turns devices into the paragraphs for standard output. Errors and warnings are not its business. */
export type View = (devices: readonly DeviceDocument[], style: Style) => (string | false | null | undefined)[];

/** A view of one device at a time. Where there are several, each gets its name on top. */
export function perDevice(view: (device: DeviceDocument, style: Style) => ReturnType<View>): View {
  return (devices, style) =>
    devices.flatMap((device) => {
      const [first, ...rest] = view(device, style).filter(Boolean);
      return first ? [devices.length > 1 ? `${device.device}:\n${first}` : first, ...rest] : [];
    });
}
