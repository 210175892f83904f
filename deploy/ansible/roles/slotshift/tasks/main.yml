---
- name: Read the host's CPUs, kernel and boot parameters
  ansible.builtin.command: cat /sys/devices/system/cpu/present /proc/version /proc/cmdline
  register: slotshift_host
  changed_when: false
  check_mode: false

- name: Read its architecture
  ansible.builtin.command: dpkg --print-architecture
  register: slotshift_architecture
  changed_when: false
  check_mode: false

- name: Read the processor's maker and flags
  ansible.builtin.command: grep -Em2 '^(vendor_id|flags|Features)' /proc/cpuinfo
  register: slotshift_processor
  changed_when: false
  check_mode: false

- name: Check the variables
  ansible.builtin.assert:
    that: slotshift_cores is defined and slotshift_packages is defined and slotshift_cpus.managed
    fail_msg: Set slotshift_cores and slotshift_packages.
    quiet: true

- name: Install
  ansible.builtin.import_tasks: install.yml
  tags: slotshift_install

- name: Configure the agent
  ansible.builtin.template:
    src: slotshiftd.conf.j2
    dest: /etc/slotshift/slotshiftd.conf
    mode: "0644"
    validate: /usr/sbin/slotshiftd --config %s --check
  register: slotshift_configuration

- name: Ask whether the installed agent works with the loaded module
  ansible.builtin.command:
    cmd: /usr/libexec/slotshift/check-module
    # In check mode it may not be installed.
    removes: /usr/libexec/slotshift/check-module
  register: slotshift_module
  changed_when: false
  failed_when: slotshift_module.rc not in [0, 2]
  check_mode: false

- name: Leave the old agent running until the module is reloaded
  ansible.builtin.debug:
    msg: "{{ slotshift_module.stderr_lines }}"
  when: slotshift_module.rc != 0

# Running VMs keep their reservations. On another kernel the agent may not start until the reboot.
- name: Start the agent
  ansible.builtin.systemd:
    name: slotshiftd
    enabled: true
    state: "{{ 'restarted' if slotshift_configuration is changed else 'started' }}"
  ignore_errors: "{{ slotshift_needs_reboot }}"
  when: slotshift_module.rc == 0

- name: Isolate the cores
  ansible.builtin.import_tasks: isolate.yml
  when: slotshift_isolate | bool

- name: Reboot
  ansible.builtin.reboot:
    test_command: systemctl start slotshiftd
  when: slotshift_reboot | bool and slotshift_needs_reboot | bool

- name: Check the host
  ansible.builtin.import_tasks: doctor.yml
  when: not ansible_check_mode

- name: Prove the host
  ansible.builtin.import_tasks: qualify.yml
  when: slotshift_qualify | string | length > 0 and not ansible_check_mode
