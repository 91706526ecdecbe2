// What the wallboard service sends. Times are ISO text, and durations like "1.5s", unless they are numbers.

type Trouble = { code: string; reason: string; text: string };
type Failure = Error & Trouble;
type Access = { name?: string; account: string; agent?: string; numbers?: string[]; methods: string[] };
type Welcome = { access: Access; trace_url: string; agent?: string; choices?: Colleague[] };
type Credentials = { token: string; account: string; agent?: string };
type Some<T> = { items: T[]; has_more: boolean };

type Line = {
  number: string;
  state: string;
  call_id?: string;
  peer?: string;
  outgoing?: boolean;
  answered?: boolean;
  end_cause?: string;
  queue?: string;
  position?: number;
  flow?: string;
  purpose?: string;
  attributes?: Record<string, string>;
  holding?: boolean;
  held?: boolean;
  also_hears?: { number: string }[];
  consultation?: { state: string; peer: string; end_cause?: string };
  media?: { room?: string; playing?: string; recording?: { pause_time?: string } };
};

type Caller = { call_id: string; caller: string; since: number; callback: boolean };
type Queue = {
  name: string;
  number: string;
  waiting: number;
  longest_ms: number;
  target_ms: number;
  level: number | null;
  logged_in: number;
  callers: Caller[];
};

type Colleague = { name: string; phone: string; state: string };
type RosterEntry = Colleague & { since: number; call_id: string; reason: string; queues: string[]; pending: string };
type Agent = Colleague & {
  state_start_time: string;
  state_end_time?: string;
  pause_reason?: string;
  pause_pending?: boolean;
  logout_pending?: boolean;
  always_on?: boolean;
  wrapup_codes?: string[];
};

type Call = {
  call_id: string;
  caller?: string;
  callee?: string;
  queue?: string;
  state: string;
  start_time: string;
  answer_time?: string;
  end_time?: string;
  end_cause?: string;
};
type Part = { agent?: string; role: string; answer_time?: string; end_time: string; wrapup_code?: string };
type CallSummary = {
  call_id: string;
  peer?: string;
  part?: Part;
  start_time: string;
  queue?: string;
  answered?: boolean;
};
type Totals = { stats?: { answered?: string; misses?: string; state_durations?: Record<string, string> } };
type Voicemail = {
  id: string;
  mailbox: string;
  caller?: string;
  create_time: string;
  duration: string;
  heard?: boolean;
};
type Schedule = { name: string; mode: string; is_open?: boolean; next_change_time?: string };

type Step = { time: number; source: string; target: string; text: string; style: string };
type Recording = { id: string; duration?: string; end_time?: string; incomplete?: boolean };
type Story = { steps: Step[]; trace_id: string; recordings: Recording[] };

type Topics = {
  open: Welcome;
  lost: string;
  refused: Trouble;
  time: { now: number };
  status: { outages?: string[]; error?: Trouble };
  queues: { queues?: Queue[]; total?: number; error?: Trouble };
  trend: { trends?: Record<string, number[][]>; error?: Trouble };
  agents: { all?: RosterEntry[]; changed?: (RosterEntry & { deleted?: boolean })[]; error?: Trouble };
  agent: { agent?: Agent; error?: Trouble };
  schedules: { schedules?: Schedule[]; error?: Trouble };
  line: { line?: Line; link?: string; error?: Trouble };
  taken: Trouble & { number: string };
};

/** A button. One that keeps its `slot` keeps the keyboard's focus too. */
type Choice = { label: string; run: () => unknown; slot?: string; kind?: string; pressed?: boolean; key?: string };
