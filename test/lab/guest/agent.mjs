// Runs in the guest: executes the shell commands that tests post, and answers with what they printed.
import { spawn } from 'node:child_process';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';

const FUNCTIONS = '/run/project/test/lab/guest/functions';

createServer(async (request, response) => {
  if (request.headers.authorization !== process.env.AGENT_TOKEN) {
    response.writeHead(403).end();
    return;
  }
  const script = await text(request);
  const shell = spawn('bash', ['-c', `. ${FUNCTIONS}\n${script}`], {
    cwd: '/var/tmp',
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const exit = new Promise((resolve) => shell.on('close', resolve));
  const [stdout, stderr, code] = await Promise.all([text(shell.stdout), text(shell.stderr), exit]);
  response.end(JSON.stringify({ stdout, stderr, code }));
}).listen(7000, '10.0.2.15'); // QEMU's private network, reached only through a loopback forward
