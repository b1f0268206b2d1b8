/** Xorshift, seeded by a name: recorded results stay valid when other cases come and go, or a library changes. */
export class Random {
  private state = 0x9e3779b9;

  constructor(name: string) {
    for (const character of name) this.state = Math.imul(this.word(), 0x01000193) ^ character.charCodeAt(0) || 1;
  }

  word(): number {
    this.state ^= this.state << 13;
    this.state ^= this.state >>> 17;
    this.state ^= this.state << 5;
    return Math.imul(this.state, 0x2545f491) >>> 0;
  }

  below(limit: number): number {
    return Math.floor((this.word() / 2 ** 32) * limit);
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)];
  }
}
