---
# docs/ansible.md explains each. slotshift_cores and slotshift_packages have no default.
slotshift_components: [dkms, tools, agent]
slotshift_host_packages: [linux-image-rt-amd64, linux-headers-rt-amd64, libvirt-daemon-system, qemu-system-x86]
slotshift_settings: {}
slotshift_core_settings: {}
slotshift_isolate: true
slotshift_reboot: false
slotshift_qualify: ""
