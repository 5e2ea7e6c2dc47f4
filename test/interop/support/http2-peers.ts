import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { certificates } from '../../support/certificates.js';
import { directoryWith, freePort, startPeer } from './peer.js';

/** How many streams each of these servers allows on a connection. */
const STREAMS = 8;

async function prepare(filesFor) {
  const { server } = await certificates();
  const [cleartext, secure] = await Promise.all([freePort(), freePort()]);
  const directory = directoryWith({
    'cert.pem': server.cert,
    'key.pem': server.key,
    'both.pem': `${server.cert}\n${server.key}`,
    ...filesFor(cleartext, secure),
  });
  const urls = { TCP: `http://127.0.0.1:${cleartext}`, TLS: `https://127.0.0.1:${secure}` };
  return { directory, cleartext, secure, urls };
}

/** nginx in front of a loopback port, with a master process so that it can `reload()`. */
export async function startNginxGateway(upstream) {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
  const { directory, secure, urls } = await prepare((cleartext, secure) => ({
    'nginx.conf': `
      daemon off;
      pid nginx.pid;
      error_log stderr notice;
      events {}
      http {
        access_log off;
        ${temporary.map((name) => `${name}_temp_path ${name};`).join('\n')}
        keepalive_requests 100;
        http2_max_concurrent_streams ${STREAMS};
        ssl_protocols TLSv1.2 TLSv1.3;
        ssl_certificate cert.pem;
        ssl_certificate_key key.pem;
        server {
          listen 127.0.0.1:${cleartext} http2;
          listen 127.0.0.1:${secure} ssl http2;
          location / {
            proxy_pass http://127.0.0.1:${upstream};
            proxy_set_header X-Worker $pid;
          }
        }
      }`,
  }));
  // Under root, the workers run as another user, and keep large bodies here.
  chmodSync(directory, 0o755);
  const { signal } = await startPeer({
    command: 'nginx',
    args: ['-p', directory, '-c', join(directory, 'nginx.conf')],
    aptPackage: 'nginx-light',
    // The master takes its workers with it.
    stopSignal: 'SIGTERM',
    port: secure,
  });
  return { urls, reload: () => signal('SIGHUP') };
}

/** HAProxy in front of a loopback port. */
export async function startHaproxy(upstream) {
  const { directory, secure, urls } = await prepare((cleartext, secure) => ({
    'haproxy.cfg': `
      global
        maxconn 200
        tune.h2.max-concurrent-streams ${STREAMS}
      listen gateway
        mode http
        timeout connect 30s
        timeout client 30s
        timeout server 30s
        bind 127.0.0.1:${cleartext} proto h2
        bind 127.0.0.1:${secure} ssl crt both.pem alpn h2,http/1.1
        server upstream 127.0.0.1:${upstream}\n`,
  }));
  const args = ['-db', '-f', 'haproxy.cfg'];
  await startPeer({
    command: 'haproxy',
    args,
    cwd: directory,
    aptPackage: 'haproxy',
    port: secure,
  });
  return { urls };
}

/** Two nghttpd servers that echo uploads, serve `files`, pad their frames and send a trailer. */
export async function startNghttpd(files) {
  const { directory, cleartext, secure, urls } = await prepare(() => files);
  const options = [
    '-a',
    '127.0.0.1',
    '-m',
    STREAMS,
    '-b',
    16,
    '--echo-upload',
    '--trailer',
    'x-end: yes',
  ];
  for (const [port, ...rest] of [
    [cleartext, '--no-tls'],
    [secure, 'key.pem', 'cert.pem'],
  ]) {
    const args = [...options, port, ...rest].map(String);
    await startPeer({
      command: 'nghttpd',
      args,
      cwd: directory,
      aptPackage: 'nghttp2-server',
      port,
    });
  }
  return { urls };
}
