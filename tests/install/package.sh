# shellcheck shell=bash
# The life of the package: install, run as its unit would, rotate, upgrade, purge.
# shellcheck source=tests/install/common.sh
. /run/kit/common.sh

# Slim systems tell dpkg to leave out documentation.
install_package() { dpkg --path-include='/*' --install /run/kit/dbdcm_*.deb >/dev/null; }
fetch() { curl -sS -D - -o /dev/null -x http://127.0.0.1:3128 "http://127.0.0.1:8000/$1"; }

install_package
check_installation /usr
[[ -L /etc/systemd/system/multi-user.target.wants/dbdcm.service ]]
# Its scale runs from 0 to 100, and a unit without hardening has 96.
systemd-analyze security --offline=true --threshold=20 /lib/systemd/system/dbdcm.service >/dev/null

read -ra start < <(sed -n 's/^ExecStart=//p' /lib/systemd/system/dbdcm.service)
setpriv --reuid dbdcm --regid dbdcm --clear-groups --no-new-privs "${start[@]}" 2>/tmp/messages &
daemon=$!
dcmlab origin --quiet 2>/dev/null &
origin=$!
eventually curl -f http://127.0.0.1:8000/
eventually icpctl status
says 'stored' fetch first
says '; hit' fetch first
says 'Explain a URL' curl http://127.0.0.1:3129/

eventually grep first /var/log/dbdcm/access.log
logrotate --force --state /tmp/logrotate /etc/logrotate.d/dbdcm
eventually test -e /var/log/dbdcm/access.log
fetch second >/dev/null
eventually grep second /var/log/dbdcm/access.log
says first cat /var/log/dbdcm/access.log.1

reload=$(sed -n 's/^ExecReload=//p' /lib/systemd/system/dbdcm.service)
MAINPID=$daemon bash -c "$reload"
echo "nonsense = 1" >>/etc/dbdcm/dbdcm.toml
says 'unknown key' env MAINPID=$daemon bash -c "$reload"
says '; hit' fetch first

# An upgrade of the package, with a stand-in for systemd that learns the new process from the log.
sed -i /nonsense/d /etc/dbdcm/dbdcm.toml
mkdir -p /run/systemd/system
rm -f /usr/sbin/policy-rc.d
echo $daemon >/tmp/first-pid
cat >/usr/local/bin/systemctl <<'END'
#!/bin/sh
echo "$*" >>/tmp/systemctl-calls
case $* in
  *MainPID*) sed -n 's/.* process \([0-9]*\) has taken over.*/\1/p' /tmp/messages | cat /tmp/first-pid - | tail -n 1 ;;
  *is-enabled*) echo enabled ;;
esac
END
chmod +x /usr/local/bin/systemctl
install_package
wait $daemon
daemon=$(systemctl show MainPID)
says '; hit' fetch first
says '^0$' grep -cE 'restart|stop' /tmp/systemctl-calls

# A daemon that does not catch SIGUSR2 is restarted, and not sent it.
sleep 60 &
first_release=$!
echo "info: process $first_release has taken over" >>/tmp/messages
install_package
says 'restart dbdcm.service' cat /tmp/systemctl-calls
kill $first_release $origin "$daemon"
rm -r /run/systemd /usr/local/bin/systemctl

echo "nonsense = 1" >>/etc/dbdcm/dbdcm.toml
install_package
says nonsense cat /etc/dbdcm/dbdcm.toml
[[ -e /var/cache/dbdcm/catalog.sqlite ]]

# The settings of the Kubernetes example, laid out as its volumes are.
mkdir /tmp/settings /tmp/secrets
echo 0123456789abcdef | tee /tmp/secrets/mesh.key >/tmp/secrets/admin.token
sed -n '/dbdcm.toml: |/,/^---/s/^    //p' /run/kit/dbdcm.yaml >/tmp/settings/dbdcm.toml
says '^discover = "dbdcm-nodes' dbdcmd --config /tmp/settings/dbdcm.toml --check

dpkg --purge dbdcm >/dev/null
[[ ! -e /usr/bin/dbdcmd && ! -e /etc/dbdcm && ! -e /var/cache/dbdcm && ! -e /var/log/dbdcm ]]
