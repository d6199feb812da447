# shellcheck shell=sh disable=SC2015,SC2086,SC2154,SC3013
# What runs on another host: POSIX sh with its builtins, and scsipr or sg_raw. It only reads, and writes no file. It
# prints records that start with "@", which records.ts finds and host-answer.ts reads.
#
# remote-script.ts puts the function is_sought in front, and the variables seconds, detail and no_full_status.

# dash's own echo would turn a backslash in a mount point into a new record.
echo() { printf '%s\n' "$*"; }
value() { v=; [ -r "$1" ] && read -r v <"$1"; [ -n "$v" ]; } 2>/dev/null
first() { v=; for v in "$1"/*; do break; done; [ -e "$v" ] && v=${v##*/}; }

names() {
  while IFS='=' read -r key v || [ -n "$key" ]; do [ "$key" != InitiatorName ] || echo "@name iscsi $v"; done 2>/dev/null </etc/iscsi/initiatorname.iscsi
  for f in /sys/class/iscsi_session/*/initiatorname; do value "$f" && echo "@name iscsi $v"; done
  for f in /sys/class/fc_host/*/port_name; do value "$f" && echo "@name fcp $v"; done
  for f in /sys/class/scsi_host/*/host_sas_address; do value "$f" && echo "@name sas $v"; done
}

# A block device, its partitions, and all that is stacked on them.
stack() {
  value "/sys/class/block/$1/dev" && numbers="$numbers $v " users="$users /dev/$1"
  for above in "/sys/class/block/$1/holders"/* "/sys/class/block/$1/$1"*; do [ -e "$above" ] && stack "${above##*/}"; done
}

uses() {
  while read -r _ _ number _ place rest; do
    rest=${rest#* - * }
    case $numbers in *" $number "*) echo "@use mounted on $place"; continue ;; esac
    case $rest in /dev/*) for user in $users; do [ "${rest%% *}" -ef "$user" ] && echo "@use mounted on $place"; done ;; esac
  done </proc/self/mountinfo
  while read -r file _; do for user in $users; do [ "$file" -ef "$user" ] && echo "@use in use as swap"; done; done </proc/swaps
  [ -r /proc/1/fd ] || echo @unsure
  for file in $opened; do
    for user in $users; do
      process=${file%/fd/*}
      # A container or a libvirt guest has nodes of its own.
      { [ "$file" -ef "$user" ] || [ "$file" -ef "$process/root$user" ]; } && value "$process/comm" || continue
      case $v in multipathd | *udev*) ;; *) echo "@use open in $v, process ${process##*/}" ;; esac
    done
  done
} 2>/dev/null

port() { echo "@port $1"; named="$named $node "; }

# Opening a tape's own node can reserve or rewind it, so only an sg or a block node is ever used.
describe() {
  folder=$1 host=host${2%%:*} node=- block='' users='' numbers=''
  [ -n "$opened" ] || for f in /proc/[0-9]*/fd/*; do if [ -b "$f" ] || [ -c "$f" ]; then opened="$opened $f"; fi; done
  first "$folder/block" && block=$v node=/dev/$v && stack "$block"
  first "$folder/scsi_generic" && [ -c "/dev/$v" ] && node=/dev/$v users="$users $node"
  for v in "$folder"/scsi_tape/* "$folder"/scsi_changer/*; do [ -e "$v" ] && users="$users /dev/${v##*/}"; done
  value "$folder/state"
  echo "@path $node $v $sought"
  [ "$node" != - ] && [ "$v" = running ] && nodes="$nodes $node"
  value "$folder/block/$block/ro" && [ "$v" = 1 ] && echo "@obstacle read-only"
  value "$folder/block/$block/size" && [ "$v" = 0 ] && echo "@obstacle no-size"
  [ -n "$block" ] && echo "@shown /dev/$block"
  for f in "/sys/class/block/$block/holders"/*; do
    value "$f/dm/uuid" && case $v in mpath-*) value "$f/dm/name" && echo "@map /dev/mapper/$v" ;; esac
  done
  case $folder in
  */session*)
    session=${folder##*/session} session=session${session%%/*}
    value "/sys/class/scsi_host/$host/proc_name"; driver=${v:--}
    value "/sys/class/iscsi_session/$session/initiatorname" && port "iscsi $v $session $driver" ;;
  *)
    value "/sys/class/fc_host/$host/port_name" && port "fcp $v"
    value "/sys/class/scsi_host/$host/host_sas_address" && port "sas $v" ;;
  esac
  uses
}

# send OPTIONS BYTE...: when the kernel's timer fires it resets the unit, so that gets a minute.
send() {
  options=$1; shift
  for _ in 1 2 3 4 5 6 7 8; do
    reply=$(sg_raw -R -t 60 $options "$node" "$@" 2>&1); status=$?
    # A unit attention, an abort and a deferred error each leave the command undone.
    case $status:$reply in 6:* | 11:* | [1-9]*'<<<deferred>>>'*) ;; *) break ;; esac
  done
  printf '@reply %s %s %s\n%s\n' "$node" "$1$2$3" $status "$reply"
  # NO SENSE and RECOVERED ERROR come with good data.
  case $status in 20 | 21) ;; *) return $status ;; esac
}

pr_in() { send "-r $2" 5e "$1" 00 00 00 00 00 "$(printf %02x $(($2 / 256)))" "$(printf %02x $(($2 % 256)))" 00; }

# Sets number to bytes 4 to 7 of the last reply, where a list has its length and READ CAPACITY the size of a block.
second_word() {
  case $reply in *data:*) ;; *) return 1 ;; esac
  set -f; set -- ${reply#*data:}; set +f
  [ $# -ge 9 ] && number=$((0x$6$7$8$9))
}

# The probes of docs/access.md. Nothing here can read names, so the flush goes wherever they could not decide.
probe() {
  send '-r 8' 25 00 00 00 00 00 00 00 00 00 && second_word && [ $number -le 32768 ] || number=512
  send "-s $number -i /dev/zero" 2f 06 00 00 00 00 00 00 01 00
  [ $status != 24 ] && [ -z "$lio" ] || return
  case $has_names$named in yes*" $node "*) ;; *) send '' 35 00 00 00 00 00 00 00 01 00 ;; esac
}

# A READ FULL STATUS that has too little room can crash a target, and istgt never answers one with more than 8192 bytes.
read_node() {
  send '-r 36' 12 00 00 00 24 00 || return
  most=65535 lio='' istgt='' disk='' has_names=''
  case $reply in *FreeBSD*) most=8192 istgt=yes ;; *LIO-ORG*) lio=yes ;; esac
  set -f; set -- ${reply#*data:}; set +f
  [ "$2" != 00 ] || disk=yes
  send '-r 252' 12 01 80 00 fc 00; send '-r 252' 12 01 83 00 fc 00
  send '' 00 00 00 00 00 00; send '-r 4' 1a 00 3f 00 04 00; send '-r 4' 1a 00 17 00 04 00
  pr_in 02 8192
  pr_in 01 8192 && second_word && [ $number != 0 ] || disk=''
  state=${reply#*data:}
  pr_in 00 8192 && second_word || return
  state=$state${reply#*data:}
  [ $number -le 8184 ] || pr_in 00 $most
  need=$((8 + 280 * (number / 8 + 8)))
  # Only the names show that a reservation on istgt is an SPC-2 one.
  case $no_full_status$detail:$lio:$istgt in
  status:* | writable::* | keys::yes) [ $need -le $most ] && pr_in 03 $((need < 8192 ? 8192 : need)) && has_names=yes ;;
  esac
  [ -n "$disk" ] && [ "$detail" != keys ] || return
  # The answers count only if the state after them is the one before.
  answers=$(probe)
  pr_in 01 8192 >/dev/null; after=${reply#*data:}; pr_in 00 8192 >/dev/null
  if [ "$after${reply#*data:}" = "$state" ]; then echo "$answers"; else echo "@reply $node 2f0600 99"; fi
}

# Release 0.1 sends no probes and always asks for names, so it is used only where there is no sg_raw. Before it had
# --hosts, it asked with 8192 bytes whatever the number of keys.
may_use_old_scsipr() {
  [ -z "$no_full_status" ] && ! command -v sg_raw >/dev/null || return
  case $(scsipr keys --hex --timeout $seconds $nodes 2>/dev/null) in
  *000000b0*) case $(scsipr status --help) in *--hosts*) ;; *) return 1 ;; esac ;;
  esac
}

use_scsipr() {
  command -v scsipr >/dev/null || return
  echo @scsipr
  case $detail:$(scsipr --version) in
  *' 0.1.'*) may_use_old_scsipr || return; words=status ;;
  keys:*) words='check --free' ;;
  writable:*) words='check --writable' ;;
  *) words=status ;;
  esac
  reply=$(scsipr $words --json --timeout $seconds $no_full_status $nodes 2>/dev/null)
  case $reply in *'"identity"'*) printf '@json\n%s\n' "$reply" ;; *) return 1 ;; esac
}

# Goes to a device's folder in sysfs, and sets serial and model.
enter() {
  cd -P "$1/device" || return
  serial=''
  value vendor; model=$v; value model; model="$model $v"
  while IFS= read -r v || [ -n "$v" ]; do serial=$serial$v; done <vpd_pg80 || :
} 2>/dev/null

scan() {
  matches='' without_wwid=''
  for entry in /sys/class/scsi_device/*; do
    enter "$entry" || continue
    if value wwid; is_sought "$v" "$serial"; then
      for index in $sought; do matches="$matches<$index:$model>"; done
      describe "$PWD" "${entry##*/}"
    elif [ -z "$v" ]; then without_wwid="$without_wwid $entry"; fi
  done
  for entry in $without_wwid; do enter "$entry" && guess && describe "$PWD" "${entry##*/}"; done
}

# A disk or tape whose WWID is not in sysfs goes by "?". It may be a sought device that has no match, or one more path to a
# match of the same model. USB bridges can hang when asked for their WWID.
guess() {
  value type; case $v:$PWD in */usb*) return 1 ;; [018]:*) ;; *) return 1 ;; esac
  is_sought '?' "$serial" || return
  possible=$sought sought=''
  for index in $possible; do
    case $matches in *"<$index:$model>"*) ;; *"<$index:"*) continue ;; esac
    sought="$sought $index"
  done
  [ -n "$sought" ] && sought="$sought ?"
}

main() {
  export LC_ALL=C PATH="$PATH:/usr/local/bin:/usr/sbin:/sbin"
  nodes='' named='' opened=''
  echo @begin
  [ -d /sys/class ] || echo @blind
  names
  scan
  cd /
  [ -z "$nodes" ] || use_scsipr || for node in $nodes; do read_node; done
  echo @end
}
main </dev/null
