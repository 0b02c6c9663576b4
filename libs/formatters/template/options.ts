import { validator } from '#core';
import schema from '#schemas/formatters/template.json' with { type: 'json' };

export type Part = string | { field: string | string[]; then?: Part[]; else?: Part[] };

export interface TemplateOptions {
  template?: string | Part[];
  single_line?: boolean;
  depth?: number;
  chars_limit?: number;
  max_size?: number;
  time_offset?: string;
  time_designator?: string;
  legacy_header?: boolean;
}

export const readOptions = validator<TemplateOptions>(schema);
