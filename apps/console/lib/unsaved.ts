import { useEffect, useRef } from 'preact/hooks';

const flags = new Set<{ current: boolean }>();
const isAnyRaised = (): boolean => [...flags].some(({ current }) => current);

addEventListener('beforeunload', (event) => {
  if (isAnyRaised()) event.preventDefault();
});

/** While the flag is raised, the user is asked before the page is left. */
export function useUnsavedFlag(): { current: boolean } {
  const flag = useRef(false);
  useEffect(() => {
    flags.add(flag);
    return () => void flags.delete(flag);
  }, []);
  return flag;
}

export function mayLeave(): boolean {
  return !isAnyRaised() || confirm('Leave this page, and lose the changes that are not saved?');
}
