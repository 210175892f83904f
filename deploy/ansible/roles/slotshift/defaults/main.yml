---
# docs/integrations/ansible.md explains each. slotshift_cores and slotshift_packages have no
# default.
slotshift_components: [dkms, tools, agent]
slotshift_host_packages:
  - linux-image-rt-{{ slotshift_architecture.stdout }}
  - linux-headers-rt-{{ slotshift_architecture.stdout }}
  - libvirt-daemon-system
  - qemu-system-{{ 'x86' if slotshift_architecture.stdout == 'amd64' else 'arm' }}
slotshift_settings: {}
slotshift_core_settings: {}
slotshift_isolate: true
slotshift_reboot: false
slotshift_qualify: ""
