import { withData } from './practice.ts';

/** Makes a device that gives this vendor, in 8 characters, and this product, in 16. */
export const calledBy = (vendor, product) => (cdb, real) => {
  const answer = real();
  if (cdb[0] !== 0x12 || cdb[1] !== 0) return answer;
  const data = Buffer.from(answer.data);
  data.write(vendor.padEnd(8) + product.padEnd(16), 8, 'latin1');
  return withData(data);
};
