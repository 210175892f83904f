---
slotshift_grub_file: /etc/default/grub.d/slotshift.cfg
slotshift_package_cache: /var/cache/slotshift
slotshift_pattern: "{{ slotshift_packages }}/slotshift-{{ item }}_*.deb"
slotshift_cpus: "{{ slotshift_cores | slotshift_split_cpus(slotshift_host.stdout_lines[0]) }}"
# There amd-pstate would wait for the firmware at each change of frequency.
slotshift_amd_without_cppc: >-
  {{ 'AuthenticAMD' in slotshift_processor.stdout and 'cppc' not in slotshift_processor.stdout.split() }}
slotshift_isolating_words:
  - isolcpus=managed_irq,domain,{{ slotshift_cpus.managed }}
  - nohz_full={{ slotshift_cpus.managed }}
  - irqaffinity={{ slotshift_cpus.others }}
slotshift_x86_words:
  - intel_pstate=passive
  - kvm_intel.preemption_timer=0
  - kvm_intel.enable_apicv=0
  - amd_pstate={{ 'disable' if slotshift_amd_without_cppc | bool else 'passive' }}
slotshift_boot_words: >-
  {{ slotshift_isolating_words
     + (slotshift_x86_words if slotshift_architecture.stdout == 'amd64' else [])
     + ['cpufreq.default_governor=performance', 'kvm.halt_poll_ns=0'] }}
slotshift_needs_reboot: >-
  {{ 'PREEMPT_RT' not in slotshift_host.stdout_lines[1]
     or (slotshift_isolate | bool
         and slotshift_boot_words is not subset(slotshift_host.stdout_lines[2].split())) }}
