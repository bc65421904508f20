/** For whatever would announce by mDNS, change interfaces or mount a disk. */
export function requireNamespace(): void {
  if (process.env.KEEL_TEST_NAMESPACE !== '1') throw new Error('Run this through test/interop/in-namespace.sh.');
}
