import { BookOpen, LogOut, Menu, SunMoon, X } from 'lucide-preact';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import logo from '../logo.svg';
import { Button } from '../ui/button.js';
import { AccountSwitcher } from './account-switcher.js';
import { SECTIONS } from './sections.js';
import { useWorkspace } from './session.js';
import { toggleTheme } from './theme.js';

export function Sidebar({ current }: { current: string }): VNode {
  const workspace = useWorkspace();
  const { to, signOut } = workspace;
  // Only a narrow screen folds the menu away.
  const [isOpen, setOpen] = useState(false);
  const sections = SECTIONS.filter(({ isFor }) => isFor?.(workspace) ?? true);
  const groups = [...new Set(sections.map(({ group }) => group))];

  return (
    <header class="sidebar" data-open={isOpen}>
      <div class="sidebar-top">
        <a class="brand" href={to('overview')}>
          <img src={logo} alt="" width={26} height={26} />
          EDR Relay
        </a>
        <Button
          icon={isOpen ? X : Menu}
          label="Menu"
          kind="quiet"
          aria-expanded={isOpen}
          onClick={() => setOpen(!isOpen)}
        />
      </div>
      <div class="sidebar-body">
        <AccountSwitcher onSwitch={() => setOpen(false)} />
        <nav aria-label="Main">
          {groups.map((group) => (
            <div key={group} role="group" aria-label={group}>
              <p aria-hidden>{group}</p>
              {sections
                .filter((section) => section.group === group)
                .map(({ id, label, icon: Icon }) => (
                  <a
                    key={id}
                    href={to(id)}
                    aria-current={id === current ? 'page' : undefined}
                    onClick={() => setOpen(false)}
                  >
                    <Icon /> {label}
                  </a>
                ))}
            </div>
          ))}
        </nav>
        <div class="sidebar-foot">
          <a href="docs" target="_blank" rel="noreferrer">
            <BookOpen /> API reference
          </a>
          <button onClick={toggleTheme}>
            <SunMoon /> Switch theme
          </button>
          <button onClick={() => signOut()}>
            <LogOut /> Sign out
          </button>
        </div>
      </div>
    </header>
  );
}
