#!/bin/sh
# Copy this file into /etc/watchdog.d, and the watchdog daemon reboots this node once it has been fenced.
# Do not link it: under SELinux, only a regular file there may reach the disks.
PATH=$PATH:/usr/sbin:/usr/local/sbin:/usr/local/bin
# If the agent has a state_dir, add --state-dir=DIR after "$@".
fence_scsipr_check "$@"
# Only 1 means fenced. A program that is missing during an upgrade must not reboot the node.
[ $? != 1 ]
