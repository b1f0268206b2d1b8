// use-after-free and heap-overflow: which block an access to marked memory was meant for.
import { hex } from '../../base/hex.js';
import { counted } from '../../base/text.js';
import { MAX_INSTRUCTION_LENGTH } from '../../emu/cpu/constants.js';
import { tryDecode } from '../../emu/cpu/decoder.js';
import { NO_REGISTER } from '../../emu/cpu/instruction.js';
import { PAGE_MASK, PAGE_SIZE } from '../../emu/layout.js';
import { holds } from '../../pintos/kernel/blocks.js';
import { isLibraryCode } from '../../pintos/kernel/functions.js';
import type { Access } from './access.js';
import type { Allocation, Heap } from './heap.js';
import type { MemoryReports, Report } from './reports.js';

const WORD = 4;
/** An access this near a block is put down to that block even if no pointer says so. */
const NEAR = 64;
/** The heap keeps at least this much of each page for itself. */
const SMALLEST_HEADER = 8;

const endOf = ({ block }: Allocation): number => block.address + block.size;

export class HeapAccesses {
  constructor(
    private readonly heap: Heap,
    private readonly reports: MemoryReports,
    /** Is told of freed memory whose use has been reported. */
    private readonly accountFor: (address: number, size: number) => void,
  ) {}

  /** `start` is where the access starts, which may be before its first marked byte. */
  judge(access: Access, start: number): void {
    const { heap } = this;
    const { address } = access;
    const holder = heap.holderOf(address);
    if (holder && !holder.freed) return;
    if (!holder && !heap.pageAt(address)) return;
    const before = this.liveBefore(address);
    const meant = this.pointedAt(access, start, holder);
    if (meant) return this.overflow(access, meant, holder !== undefined);
    // An overflow that has been reported goes on into what lies next.
    const goesOn = before?.isReported && !this.reports.model.machine.cpu.marks.has(address - 1);
    if (goesOn && address - endOf(before) < PAGE_SIZE) return this.overflow(access, before, holder !== undefined);
    if (holder) return this.useAfterFree(access, holder, before && endOf(before) === address ? before : undefined);

    // No block lies at the very start of the heap's page. A pointer to what the page was before leads there.
    const { former } = heap.pageAt(address)!;
    const isAtStart = (address & PAGE_MASK) < SMALLEST_HEADER && !(before && endOf(before) === address);
    if (former?.freed && isAtStart) return this.useAfterFree(access, former);

    const near = heap.blocks().filter((each) => distance(each, address) < Math.max(NEAR, each.block.size / 2));
    const [nearest] = [...near, ...(before && distance(before, address) < NEAR ? [before] : [])].sort(
      // Far more loops run off the end than off the start.
      (a, b) => weighted(a, address) - weighted(b, address),
    );
    if (nearest?.freed) return this.useAfterFree(access, nearest);
    if (nearest) return this.overflow(access, nearest, false);
    this.addMisleading({
      ...access.report,
      rule: 'use-after-free',
      text: `${access.verb} heap memory at ${hex(address)} that is not allocated.`,
      advice: 'The pointer is left over from a block that was freed, or an index is far out of range.',
    });
  }

  private useAfterFree(access: Access, allocation: Allocation, neighbour?: Allocation): void {
    const { reports } = this;
    const { block, freed, isReported } = allocation;
    if (isReported || reports.state.areListsDamaged) return reports.mislead();
    const { text, variable } = reports.fieldOf(allocation, access.address);
    const when =
      freed!.ofThread === undefined
        ? `after it was freed in ${reports.placeOf(freed!)}`
        : `of ${freed!.ofThread}, which has exited and whose page has been freed`;
    const doubt =
      neighbour && `\nOr it runs off the end of the block just before, from ${reports.placeOf(neighbour.made)}.`;
    const isLogged = this.addMisleading({
      ...access.report,
      rule: 'use-after-free',
      text: `${access.verb} ${text} ${when}.${doubt ?? ''}`,
      advice:
        freed!.ofThread === undefined
          ? 'Free it only when no thread will use it again, and first take it out of every list and table.'
          : 'Keep what has to outlive a thread in a block of its own, not in its struct or on its stack.',
      stacks: reports.historyOf(allocation),
      variable,
    });
    if (!isLogged) return;
    reports.state.isHeapDamaged ||= access.isWrite;
    this.heap.noteReported(allocation);
    this.accountFor(block.address, block.size);
  }

  private overflow(access: Access, allocation: Allocation, isInOtherBlock: boolean): void {
    const { reports } = this;
    const { address, isWrite } = access;
    const { block, made } = allocation;
    if (!allocation.isReported) {
      const where =
        address < block.address
          ? `${counted(block.address - address, 'byte')} before the start of`
          : `past the end, at byte ${address - block.address} of`;
      const isLogged = reports.add({
        ...access.report,
        rule: 'heap-overflow',
        text: `${access.verb} ${where} a block of ${counted(block.size, 'byte')} from ${reports.placeOf(made)}.`,
        advice: "Ask for as much as is used: a struct's size and not its pointer's, and room for a string's NUL.",
        stacks: reports.historyOf(allocation),
      });
      if (!isLogged) return;
      this.heap.noteReported(allocation);
    }
    reports.state.isHeapDamaged ||= isWrite;
    if (isInOtherBlock || !isWrite) reports.mislead();
  }

  private addMisleading(report: Report): boolean {
    const isLogged = this.reports.add(report);
    if (isLogged) this.reports.mislead();
    return isLogged;
  }

  /** The live block or pages that end last before the address. */
  private liveBefore(address: number): Allocation | undefined {
    const page = this.heap.pageAt(address - PAGE_SIZE);
    const candidates = [...this.heap.blocks(), ...(page && !page.isArena ? [page] : [])];
    return candidates.filter((each) => !each.freed && endOf(each) <= address).sort((a, b) => endOf(b) - endOf(a))[0];
  }

  /** The live block that the access starts in, or that its base register or a string function's argument points into. */
  private pointedAt({ address, frames }: Access, start: number, holder?: Allocation): Allocation | undefined {
    const { model } = this.reports;
    const { inspector } = model.machine;
    const bytes = inspector.readAvailable(inspector.instructionAddress, MAX_INSTRUCTION_LENGTH);
    const base = tryDecode((n) => bytes[n] ?? 0, true)?.base ?? NO_REGISTER;
    const pointers = base === NO_REGISTER ? [start] : [start, inspector.register(base)];
    const call = frames[frames.findIndex(({ code }) => !isLibraryCode(model.symbols, code)) - 1];
    const args = call ? [model.word(call.cfa), model.word(call.cfa + WORD)] : [];
    if (holder && args.some((pointer) => holds(holder.block, pointer))) return undefined;
    const live = (pointer: number): Allocation[] => {
      const allocation = this.heap.holderOf(pointer);
      return allocation && !allocation.freed && !model.isThreadPage(pointer) ? [allocation] : [];
    };
    // A compiler may reach a member from the address of another, but never from outside the block.
    const [byRegister] = pointers.flatMap(live);
    return byRegister ?? args.flatMap(live).find((each) => endOf(each) === address);
  }
}

function distance(allocation: Allocation, address: number): number {
  return Math.max(address - endOf(allocation), allocation.block.address - address);
}

function weighted(allocation: Allocation, address: number): number {
  return distance(allocation, address) + (address < allocation.block.address && allocation.freed ? NEAR : 0);
}
