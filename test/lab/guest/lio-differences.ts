/** Where LIO (Linux 6.1) departs from the standard, and which parts of an outcome that touches. docs/targets.md lists them. */
export const LIO_DIFFERENCES = [
  {
    name: 'an unregistered nexus gets 02/08/00',
    parts: ['answer'],
    applies: ({ rule, lio }) => rule === 'not-registered' && lio.answer === '2/800',
  },
  {
    name: 'unregistering leaves the generation alone',
    parts: ['generation'],
    applies: ({ request, lio, before }) =>
      request.action?.startsWith('register') && request.serviceActionKey === 0n && lio.generation === before.generation,
  },
  {
    name: 'a release of the wrong type conflicts',
    parts: ['answer'],
    applies: ({ rule, lio }) => rule === 'release-type-differs' && lio.answer === 'CONFLICT',
  },
  {
    name: "a non-holder's release is GOOD even with the wrong key",
    parts: ['answer'],
    applies: ({ request, rule, holds, lio }) =>
      request.action === 'release' && rule === 'wrong-key' && !holds && lio.answer === 'GOOD',
  },
  {
    name: 'under type 7 or 8, a preempt spares its sender, and mostly makes a new reservation',
    parts: ['keys', 'held', 'told'],
    applies: ({ request, rule, type, lio, before, from }) =>
      request.action?.startsWith('preempt') &&
      rule === null &&
      type >= 7 &&
      request.serviceActionKey !== 0n &&
      (lio.held === `${request.type >= 7 ? 'all' : from} type ${request.type}` ||
        (lio.keys === before.keys && lio.held === before.held)) &&
      lio.keys
        .split(' ')
        .every((entry) => entry.startsWith(`${from}=`) || !entry.endsWith(`=${request.serviceActionKey}`)),
  },
  {
    name: 'a move checks its parameters before the reservation',
    parts: ['answer'],
    applies: ({ request, rule, lio }) =>
      request.action === 'register-and-move' && rule !== null && lio.answer === '5/2600',
  },
  {
    name: 'RESERVE(6) and RELEASE(6) conflict inside a persistent reservation, though CRH is set',
    parts: ['answer'],
    applies: ({ rule, lio }) => rule === 'inside-persistent-reservation' && lio.answer === 'CONFLICT',
  },
  {
    name: 'an unknown service action conflicts under a reservation',
    parts: ['answer'],
    applies: ({ rule, type, lio }) => rule === 'unsupported-action' && type !== undefined && lio.answer === 'CONFLICT',
  },
];
