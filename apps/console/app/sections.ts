import { Building2, Gauge, KeyRound, Radio, ScrollText, Send } from 'lucide-preact';
import { Server, Settings, UserRound, UsersRound, type LucideIcon } from 'lucide-preact';
import type { FunctionComponent } from 'preact';
import { AccountSettings } from '../pages/accounts/account-settings.js';
import { Accounts } from '../pages/accounts/accounts.js';
import { Keys } from '../pages/accounts/keys.js';
import { Audit } from '../pages/audit/audit.js';
import { Destinations } from '../pages/destinations/destinations.js';
import { Events } from '../pages/events/events.js';
import { Overview } from '../pages/overview/overview.js';
import { System } from '../pages/system/system.js';
import { Profile } from '../pages/users/profile.js';
import { Users } from '../pages/users/users.js';
import type { Workspace } from './session.js';

export interface Section {
  id: string;
  label: string;
  icon: LucideIcon;
  group: 'Delivery' | 'Account' | 'Service';
  /** `path` is what follows the section in the address. */
  page: FunctionComponent<{ path: string[] }>;
  isFor?: (workspace: Workspace) => boolean;
}

const admins: Section['isFor'] = ({ may }) => may.admin;

export const SECTIONS: Section[] = [
  { id: 'overview', label: 'Overview', icon: Gauge, group: 'Delivery', page: Overview },
  { id: 'destinations', label: 'Destinations', icon: Send, group: 'Delivery', page: Destinations },
  { id: 'events', label: 'Events', icon: Radio, group: 'Delivery', page: Events },
  {
    id: 'accounts',
    label: 'Accounts',
    icon: Building2,
    group: 'Account',
    page: Accounts,
    isFor: ({ may }) => may.descend,
  },
  {
    id: 'users',
    label: 'Users',
    icon: UsersRound,
    group: 'Account',
    page: Users,
    isFor: ({ may }) => may.readUsers,
  },
  { id: 'keys', label: 'Keys', icon: KeyRound, group: 'Account', page: Keys, isFor: admins },
  {
    id: 'settings',
    label: 'Settings',
    icon: Settings,
    group: 'Account',
    page: AccountSettings,
    isFor: ({ may }) => may.manage,
  },
  {
    id: 'audit',
    label: 'Audit record',
    icon: ScrollText,
    group: 'Account',
    page: Audit,
    isFor: admins,
  },
  {
    id: 'profile',
    label: 'Your profile',
    icon: UserRound,
    group: 'Account',
    page: Profile,
    isFor: ({ caller }) => caller.owner_id !== undefined,
  },
  {
    id: 'system',
    label: 'System',
    icon: Server,
    group: 'Service',
    page: System,
    isFor: ({ may }) => may.operate,
  },
];
