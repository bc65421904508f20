/** A moment in UTC for a file's name, such as `20260331-170000`. */
export function stampOf(moment: Date): string {
  return moment.toISOString().slice(0, 19).replace(/[-:]/g, '').replace('T', '-');
}
