import { useState } from 'preact/hooks';

/** A choice that this browser remembers, where it may. */
export function usePreference<T extends string>(
  key: string,
  choices: readonly T[],
  fallback: T,
): [T, (choice: T) => void] {
  const [choice, setChoice] = useState(() => {
    const stored = ifAllowed(() => localStorage.getItem(`keel-${key}`));
    return choices.find((each) => each === stored) ?? fallback;
  });
  const choose = (next: T): void => {
    setChoice(next);
    ifAllowed(() => localStorage.setItem(`keel-${key}`, next));
  };
  return [choice, choose];
}

function ifAllowed<T>(use: () => T): T | undefined {
  try {
    return use();
  } catch {
    return undefined;
  }
}
