import { join } from 'node:path';
import { certificates } from '../../support/certificates.js';
import { directoryWith, freePort, startPeer } from './peer.js';

const LOCATIONS = `
  location = /about {
    return 200 '{"protocol":"$server_protocol","serverName":"$ssl_server_name","client":"$ssl_client_s_dn","from":"$remote_addr","connection":$connection,"proxyAuthorization":"$http_proxy_authorization","via":"$http_via"}';
  }
  location /files/ { alias ./; gzip on; gzip_types *; }
  location /limited/ { alias ./; limit_req zone=calls burst=100 nodelay; limit_req_status 429; }
  location ~ ^/to/(\\d+)(/.*)$ {
    proxy_pass http://127.0.0.1:$1$2$is_args$args;
    proxy_http_version 1.1;
    proxy_buffering off;
    proxy_set_header X-Connection $connection;
    proxy_set_header X-Protocol $server_protocol;
  }`;

/**
 * nginx on three ports: `plain`, `secure` (TLS, with HTTP/2 on offer) and `mutual` (which also
 * demands a client certificate). `/about` describes the connection, `/files/items.json` is a
 * static file, also under `/limited` at 100 requests a second, and `/to/PORT/path` is passed to that loopback port. It retires a connection after
 * 50 requests, as it does by default after 1,000.
 */
export async function startNginx(items = []) {
  const { ca, server } = await certificates();
  const [plain, secure, mutual] = await Promise.all([freePort(), freePort(), freePort()]);
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
  const directory = directoryWith({
    'ca.pem': ca,
    'cert.pem': server.cert,
    'key.pem': server.key,
    'items.json': JSON.stringify(items),
    'nginx.conf': `
      daemon off;
      master_process off;
      pid nginx.pid;
      error_log stderr;
      events { worker_connections 2048; }
      http {
        access_log off;
        ${temporary.map((name) => `${name}_temp_path ${name};`).join('\n')}
        default_type application/json;
        client_max_body_size 16m;
        keepalive_requests 50;
        limit_req_zone $server_port zone=calls:1m rate=100r/s;
        ssl_protocols TLSv1.2 TLSv1.3;
        ssl_certificate cert.pem;
        ssl_certificate_key key.pem;
        server {
          listen 127.0.0.1:${plain};
          listen 127.0.0.1:${secure} ssl http2;
          ${LOCATIONS}
        }
        server {
          listen 127.0.0.1:${mutual} ssl http2;
          ssl_client_certificate ca.pem;
          ssl_verify_client on;
          ${LOCATIONS}
        }
      }`,
  });
  await startPeer({
    command: 'nginx',
    args: ['-p', directory, '-c', join(directory, 'nginx.conf')],
    aptPackage: 'nginx-light',
    port: mutual,
  });
  return {
    plain: `http://127.0.0.1:${plain}`,
    secure: `https://127.0.0.1:${secure}`,
    mutual: `https://127.0.0.1:${mutual}`,
  };
}
