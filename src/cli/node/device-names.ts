/** `wanted`, or that with the lowest number that makes it unlike every device's name. */
export function freeName(wanted: string, devices: readonly { readonly name: string }[]): string {
  const taken = new Set(devices.map(({ name }) => name.toLowerCase()));
  let name = wanted;
  for (let number = 2; taken.has(name); number++) name = `${wanted}-${number}`;
  return name;
}
