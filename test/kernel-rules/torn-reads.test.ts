import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { FindingLog } from '../../src/rules/context.js';
import { findTear } from '../../src/rules/locking/file-history.js';
import { TornReads } from '../../src/rules/locking/torn-reads.js';

const NUMBERS = { exit: 1, remove: 5, open: 6, read: 8, write: 9, seek: 10, close: 12 };
const FD = 2;

/** Plays a history of system calls. `begin` gives the function that returns from the call. */
function history() {
  const buffers = [];
  const inspector = {
    readString: (address) => buffers[address],
    readAvailable: (address, length) => Buffer.from(buffers[address]).subarray(0, length),
  };
  const machine = { now: 0, inspector };
  const log = new FindingLog();
  const rule = new TornReads(machine, null, log);
  const begin = (thread, name, ...words) => {
    const args = words.map((word) => (typeof word === 'string' ? buffers.push(word) - 1 : word));
    const call = { thread, number: NUMBERS[name], args, at: ++machine.now };
    rule.entered(call);
    return (result = 0) => {
      machine.now++;
      rule.returned(call, result);
    };
  };
  const transfer = (name) => (thread, text) => {
    const end = begin(thread, name, FD, text, text.length);
    return () => end(text.length);
  };
  const open = (thread, name = 'file.1') => begin(thread, 'open', name)(FD);
  for (const thread of [1, 2, 3]) open(thread);
  return { begin, open, read: transfer('read'), write: transfer('write'), findings: log.state.findings };
}

describe('file-torn-read', () => {
  it('reports a read that overtakes a write', () => {
    const { read, write, findings } = history();
    write(1, 'aaaa')();
    write(2, 'bbbb');
    read(3, 'bbaa')();
    expect(findings).toMatchObject([{ rule: 'file-torn-read' }]);
    expect(findings[0].message).toMatch(/^A read of "file.1" .*\nByte 0 is "b", .*\nByte 2 is "a", /);
  });

  it('remembers a write for as long as a read that began before its end is under way', () => {
    const { read, write, begin, findings } = history();
    write(1, 'aaaa')();
    const end = read(3, 'aazz');
    for (const letter of 'b'.repeat(100) + 'z') {
      begin(1, 'seek', FD, 0)();
      write(1, letter.repeat(4))();
    }
    end();
    expect(findings).toHaveLength(1);
  });

  it('reports a later read of what two writes left at once', () => {
    const { read, write, findings } = history();
    const ends = [write(1, 'aaaa'), write(2, 'bbbb')];
    for (const end of ends) end();
    read(3, 'abba')();
    expect(findings).toHaveLength(1);
  });

  it.each(['aaaa', 'bbbb'])('accepts all of the old or all of the new: %s', (text) => {
    const { read, write, findings } = history();
    write(1, 'aaaa')();
    write(2, 'bbbb');
    read(3, text)();
    expect(findings).toEqual([]);
  });

  it.each([
    ['bbaa', 0],
    ['abba', 1],
  ])('follows seek: of %s, with bb written at 0 or 1', (text, position) => {
    const { begin, read, write, findings } = history();
    write(1, 'aaaa')();
    begin(2, 'seek', FD, position)();
    write(2, 'bb');
    read(3, text)();
    expect(findings).toEqual([]);
  });

  it('keeps apart two files, and a removed file and its successor', () => {
    for (const name of ['file.2', 'file.1']) {
      const { begin, open, read, write, findings } = history();
      write(1, 'aaaa')();
      if (name === 'file.1') begin(1, 'remove', name)(1);
      for (const thread of [2, 3]) open(thread, name);
      write(2, 'bbbb');
      read(3, 'bbaa')();
      expect(findings).toEqual([]);
    }
  });

  it('accepts what a process left when it was killed in a write', () => {
    const { begin, read, write, findings } = history();
    write(1, 'aaaa')();
    write(2, 'bbbb');
    begin(2, 'exit', -1);
    read(3, 'bbaa')();
    expect(findings).toEqual([]);
  });

  it('never reports what whole writes leave, in whatever order they took effect', () => {
    const bytes = fc.uint8Array({ min: 1, max: 3, minLength: 1, maxLength: 6 });
    const writes = fc.array(fc.record({ position: fc.nat(5), bytes, rank: fc.nat(9) }), { maxLength: 6 });
    fc.assert(
      fc.property(writes, fc.nat(6), (all, done) => {
        const file = new Uint8Array(12);
        const effective = all.toSorted((a, b) => a.rank - b.rank).slice(0, done);
        for (const write of effective) file.set(write.bytes, write.position);
        const during = { process: '', startedAt: 0, endedAt: 1 };
        const known = all.map((write) => ({ ...write, ...during }));
        expect(findTear({ ...during, position: 0, bytes: file }, known)).toBeNull();
      }),
      { numRuns: 3000 },
    );
  });
});
