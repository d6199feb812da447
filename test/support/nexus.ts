/** An iSCSI I_T nexus, as the model writes it. */
export const nexus = (host, targetPort = 1, isid = '00023d000001') => ({
  initiator: { protocol: 'iscsi', name: `iqn.2026-01.org.example:${host}`, isid },
  targetPort,
});
