---
- name: Run slotctl qualify
  ansible.builtin.command:
    argv: [slotctl, qualify, "--duration={{ slotshift_qualify }}", --html=/var/log/slotshift-qualify.html]
  register: slotshift_qualification
  changed_when: false

- name: Show its report
  ansible.builtin.debug:
    msg: "{{ slotshift_qualification.stdout_lines }}"
