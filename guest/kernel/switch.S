#define THREAD_STACK 24 // offsetof(struct thread, stack), which thread.c asserts.

// struct thread *switch_threads(struct thread *cur, struct thread *next)
// Parks `cur` and resumes `next`, in which it returns `cur`. Pushes a struct switch_frame.
  .text
  .globl switch_threads
  .type switch_threads, @function
switch_threads:
  movl 4(%esp), %eax
  movl 8(%esp), %edx
  pushl %ebx
  pushl %ebp
  pushl %esi
  pushl %edi
  movl %esp, THREAD_STACK(%eax)
  movl THREAD_STACK(%edx), %esp
  popl %edi
  popl %esi
  popl %ebp
  popl %ebx
  ret
  .size switch_threads, . - switch_threads

// Where a new thread's first switch returns to, with its function in EBX and the argument in ESI.
  .globl switch_entry
  .type switch_entry, @function
switch_entry:
  pushl %eax
  call thread_schedule_tail
  pushl %esi
  pushl %ebx
  call kernel_thread
  .size switch_entry, . - switch_entry
