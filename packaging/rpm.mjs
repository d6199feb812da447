// Makes the .rpm.
import { join } from 'node:path';
import { DESCRIPTION, SUMMARY, VERSION } from './project.mjs';
import { run } from './tools.mjs';
import { addPortableExtras, cloneTree, put } from './tree.mjs';

/** Libraries are asked for by their own names, as RHEL and SLES name the packages differently. */
const requirement = ({ library, version = '' }) => `Requires: ${library}(${version})(64bit)`;

const specFor = ({ node, needs, level, maintainer, date }) => `
Name: scsipr
Version: ${VERSION}
Release: 1
Summary: ${SUMMARY}
License: MIT
Group: System/Base
Packager: ${maintainer}
Prefix: /usr
AutoReqProv: no
Provides: bundled(nodejs) = ${node.version}
Requires: /bin/sh
${[...new Set(needs.map(requirement))].sort().join('\n')}

%global _binary_payload w${level}.xzdio
%global _build_id_links none
%global __os_install_post %{nil}

%description
${DESCRIPTION.join('\n')}

%install
cp --archive --link "%{_topdir}/usr" "%{buildroot}"

%files
/usr/bin/*
/usr/sbin/*
/usr/lib/scsipr
/usr/lib/systemd/system/scsipr-join.service
%doc /usr/share/man/man?/*
%doc /usr/share/doc/scsipr
%license /usr/share/licenses/scsipr
/usr/share/scsipr
# Owning the shells' folders too takes them away again where neither shell is installed.
/usr/share/bash-completion
/usr/share/zsh

%changelog
* ${date.toUTCString().replace(/^(\w+), (\d+) (\w+) (\d+).*/, '$1 $3 $2 $4')} ${maintainer} - ${VERSION}-1
- Built with Node.js ${node.version}.
`;

export async function makeRpm(job, work) {
  const { tree, node } = job;
  await cloneTree(tree, join(work, 'usr'));
  addPortableExtras(join(work, 'usr'), node);
  put(work, 'scsipr.spec', specFor(job));
  const macros = { _topdir: work, _rpmdir: work, _tmppath: work, _dbpath: join(work, 'db'), _buildhost: 'localhost' };
  await run([
    ...['rpmbuild', '-bb', '--quiet', '--target', `${node.arch.cpu}-linux`],
    ...Object.entries(macros).flatMap((macro) => ['--define', macro.join(' ')]),
    join(work, 'scsipr.spec'),
  ]);
  return join(work, node.arch.cpu, `scsipr-${VERSION}-1.${node.arch.cpu}.rpm`);
}
